#pragma once

#include <relaxlb/simulation/state.hpp>
#include <relaxlb/simulation/summary.hpp>
#include <relaxlb/simulation/walls.hpp>

namespace relaxlb::detail {

/// The life of a simulation: stated, started, running. All of it is collective over the team.
template <class Real, int D, class Space>
class Solver {
 public:
  using Field = RankedView<Real, D, Space>;
  using ModelPointer = std::unique_ptr<Model<Real, D, Space>>;

  Solver(Domain<D, Space> domain, Options options, FunctionRef<ModelPointer()> make_model);
  Solver(const Solver&) = delete;
  Solver& operator=(const Solver&) = delete;
  ~Solver();

  Problem<Real, D, Space> problem;

  const Domain<D, Space>& domain() const { return problem.domain; }
  const Team& team() const { return *problem.domain.team; }

  /// Gives the start a layer around it, in `buffer`, for the gradients of `Start::consistent`.
  using Surround = Strided<const double, D> (*)(const Domain<D, Space>&, const Field&,
                                                const Buffer<std::uint8_t, Space>& solid,
                                                const Array<bool, D>& walled,
                                                Buffer<double, Space>& buffer);

  /// `fill` writes the start into a field. Without `surround` it starts at equilibrium.
  void initialize(FunctionRef<void(Strided<Real, D>)> fill, Surround surround);
  /// Replaces the state by one that is planned, and whose populations `populate` writes.
  void adopt(std::unique_ptr<State<Real, D, Space>> state,
             FunctionRef<void(State<Real, D, Space>&)> populate);
  State<Real, D, Space>& state();

  void set_boundary(Patch<D, Space> patch);
  void add_obstacle(Shape<D> shape, Patch<D, Space> patch);

  Index steps_taken() const { return state_ ? state_->step : 0; }
  double dt();
  void advance(Index count);

  /// A field that no caller holds, with undefined values.
  Field spare_field();
  /// One pass over this block, which also fills `field` unless that is null.
  Reading read(Strided<Real, D> field);
  Field density();
  Statistics statistics();
  /// Touches only these cells of this block, given by their numbers.
  std::vector<Sample> sample(const std::vector<Index>& cells);
  Inflow inflow(int surface);
  /// The ledger with all that links have let in so far, over all ranks.
  Ledger ledger();
  Summary summary();

 private:
  /// Bounds are audited, and ranks compare notes, at multiples of this many steps.
  static constexpr Index audit_interval = 240;

  void start(const Field& field, Surround surround);
  void reopen(const char* change);
  void audit();
  void keep_rates();
  [[noreturn]] void report_non_finite(Index step);

  std::unique_ptr<State<Real, D, Space>> state_;
  Field field_;
  bool start_waits_ = false;  // in `field_`, until the boundaries are complete
  Surround surround_ = nullptr;
  Index next_survey_ = 0;
  Index non_finite_step_ = -1;
  unsigned reads_ = 0;  // a bit for each recent `advance`, the last lowest: whether a read followed
  std::vector<double> rates_;  // each surface's inflow in the last step; empty until asked for
};

template <class Real, int D, class Space>
[[gnu::cold]] Solver<Real, D, Space>::Solver(Domain<D, Space> domain, Options options,
                                             FunctionRef<ModelPointer()> make_model)
    : problem{std::move(domain), std::move(options)} {
  const Frame<D>& frame = problem.domain.frame;
  team().together([&] {
    check_options(problem.options, runs_on_host<Space>);
    const double needed = product(cast<double>(frame.block.cells)) * (2 * D + 2) * sizeof(Real) *
                          team().size_on_node();
    require(
        !runs_on_host<Space> || needed < host_memory_bytes(),
        "a grid of {} cells needs {:.3g} GiB, but this machine has {:.3g} GiB; use fewer cells, "
        "float, or more machines",
        tuple_text(frame.grid.cells), needed / 0x1p30, host_memory_bytes() / 0x1p30);
    problem.model = make_model();
  });
  // Ranks must agree on the order, because it is also that of their messages.
  Vec<D> order =
      cast<double>(storage_order<D, Space>(frame.grid.cells, problem.model->traits.array_strides));
  if (team().rank() != 0) order = {};
  team().combine(order.values, Combine::sum);
  problem.domain.numbering = {frame.block.cells, cast<int>(order)};
}

template <class Real, int D, class Space>
Solver<Real, D, Space>::~Solver() = default;

template <class Real, int D, class Space>
auto Solver<Real, D, Space>::spare_field() -> Field {
  if (field_.use_count() != 1 || start_waits_) {
    const auto fresh = allocate<Field>("density", domain().numbering.cells);
    if (start_waits_) return fresh;
    field_ = fresh;
  }
  return field_;
}

template <class Real, int D, class Space>
[[gnu::cold]] void Solver<Real, D, Space>::initialize(FunctionRef<void(Strided<Real, D>)> fill,
                                                      Surround surround) {
  Field field;
  team().together([&] {
    field = spare_field();
    fill(strided(field));
  });
  if (problem.conditions.unpaired_face() < 0) {
    start(field, surround);
  } else {
    state_.reset();
    field_ = field;
    surround_ = surround;
    start_waits_ = true;
  }
}

template <class Real, int D, class Space>
[[gnu::cold]] void Solver<Real, D, Space>::start(const Field& field, Surround surround) {
  const Strided<const Real, D> values = read_only(strided(field));
  const auto find_data = [&](const Boundary<Real, D, Space>& walls) {
    Range data =
        total(domain(), TotalField<Real, D>{values, walls.solid.data()}, "the initial density")
            .range;
    data.include(walls.ambient);
    return data;
  };
  auto planned = std::make_unique<State<Real, D, Space>>(problem, find_data, problem.options.dt);
  field_ = field;
  surround_ = surround;
  start_waits_ = true;  // so that the start is not lost if the bounds are refused

  adopt(std::move(planned), [&](State<Real, D, Space>& state) {
    if (problem.model->traits.bounded && state.may_leave_range()) state.test_bounds();
    StartField<Real, D> start{values};
    Buffer<double, Space> surrounded;
    if (surround != nullptr) {
      start.surrounded = surround(domain(), field, state.walls->solid,
                                  problem.conditions.walled_axes(), surrounded);
    }
    problem.model->populate(domain().space, state.engine().store, start);
    domain().space.fence();
  });
  if (problem.model->traits.has_source) state_->ledger.produced = -read({}).lead;
}

template <class Real, int D, class Space>
[[gnu::cold]] void Solver<Real, D, Space>::adopt(
    std::unique_ptr<State<Real, D, Space>> state,
    FunctionRef<void(State<Real, D, Space>&)> populate) {
  state_.reset();
  state->allocate();
  populate(*state);
  state_ = std::move(state);
  start_waits_ = false;
  next_survey_ = state_->step;
  non_finite_step_ = -1;
  rates_.assign(state_->ledger.inflow.size(), 0);
}

template <class Real, int D, class Space>
State<Real, D, Space>& Solver<Real, D, Space>::state() {
  if (start_waits_) start(Field(field_), surround_);
  require(state_ != nullptr,
          "the simulation has no density yet; call initialize or load_checkpoint first");
  return *state_;
}

/// Before the first step, the set-up may still change; the start is then planned again.
template <class Real, int D, class Space>
[[gnu::cold]] void Solver<Real, D, Space>::reopen(const char* change) {
  require(steps_taken() == 0, "{} after {} steps; do that before the first step", change,
          steps_taken());
  if (!state_) return;
  density();
  state_.reset();
  start_waits_ = true;
}

template <class Real, int D, class Space>
[[gnu::cold]] void Solver<Real, D, Space>::set_boundary(Patch<D, Space> patch) {
  problem.build_walls = Walls<Real, D, Space>::build;
  if (steps_taken() == 0 || !problem.conditions.covers(patch.surface)) {
    reopen("a periodic axis cannot get a boundary");
    problem.conditions.add(std::move(patch));
    return;
  }
  State<Real, D, Space>& state = *state_;
  Conditions<D, Space> conditions = problem.conditions;
  conditions.add(std::move(patch));
  const auto& old = static_cast<const Walls<Real, D, Space>&>(*state.walls);
  const auto old_outline = old.outline;
  auto walls = std::make_unique<Walls<Real, D, Space>>(domain(), old.geometry, conditions,
                                                       state.time(), old_outline);
  if (problem.model->traits.bounded) state.bounds().admit(walls->ambient);

  keep_rates();
  state.walls->collect(state.ledger.inflow);
  problem.conditions.patches = std::move(conditions.patches);
  state.walls = std::move(walls);
  state.apply_plan();
  state.attach_walls();
  state.engine().move_from(old_outline->pores(), state.step);
}

template <class Real, int D, class Space>
[[gnu::cold]] void Solver<Real, D, Space>::add_obstacle(Shape<D> shape, Patch<D, Space> patch) {
  reopen("an obstacle cannot be added");
  problem.build_walls = Walls<Real, D, Space>::build;
  problem.conditions.shapes.push_back(std::move(shape));
  problem.conditions.add(std::move(patch));
}

template <class Real, int D, class Space>
double Solver<Real, D, Space>::dt() {
  const Options& options = problem.options;
  if (!state_ && options.dt) return landing_step(*options.dt, options.land_on);
  return state().plan.dt;
}

template <class Real, int D, class Space>
void Solver<Real, D, Space>::advance(Index count) {
  require(count >= 0, "cannot take {} steps; give 0 or more", count);
  State<Real, D, Space>& state = this->state();
  if (non_finite_step_ >= 0) report_non_finite(non_finite_step_);
  // A caller who has read after each of the last two calls will probably do so again.
  const bool will_read = (reads_ & 3U) == 3U;
  if (count > 0) reads_ <<= 1U;
  while (count > 0) {
    audit();
    Index stretch = min(count, audit_interval - state.step % audit_interval);
    count -= stretch;
    Tally tally;
    for (Index blocks = divide_up(stretch, state.depth()); blocks > 0; --blocks) {
      const Index steps = divide_up(stretch, blocks);
      stretch -= steps;
      tally.merge(state.advance(steps, will_read && count + stretch == 0));
    }
    rates_.clear();
    const double first = team().combined(tally.first_non_finite_step, Combine::min);
    if (is_finite(first)) report_non_finite(static_cast<Index>(first));
  }
}

/// Flows, sources and the density's range change in a run, and may outgrow the step or the bounds.
template <class Real, int D, class Space>
[[gnu::cold]] void Solver<Real, D, Space>::audit() {
  State<Real, D, Space>& state = *state_;
  const Traits<D>& traits = problem.model->traits;
  if (!state.may_leave_range()) return;
  const bool due = state.step > 0 && state.step % audit_interval == 0;
  // Short sums lose less to rounding.
  if (due) state.walls->collect(state.ledger.inflow);
  if (due && traits.bounded) {
    state.bounds().audit(state.range(), state.time());
    state.apply_plan();
  }
  if (state.step >= next_survey_ && (!traits.constant() || traits.has_source)) {
    const Range range = traits.linear ? state.plan.data : state.range();
    // Overshoot may leave the range on which a term is defined; the run itself reports what
    // follows.
    if (is_finite(range.width())) {
      state.planner(state.survey(range, traits.linear))
          .check_step(state.plan.dt, state.plan.frozen.weights, state.time());
    }
    next_survey_ = state.step + min(3 * state.step + 1, audit_interval * (traits.linear ? 1 : 8));
  }
}

template <class Real, int D, class Space>
[[gnu::cold]] void Solver<Real, D, Space>::report_non_finite(Index step) {
  non_finite_step_ = step;
  throw NonFiniteError(step, static_cast<double>(step) * state_->plan.dt);
}

template <class Real, int D, class Space>
Reading Solver<Real, D, Space>::read(Strided<Real, D> field) {
  const State<Real, D, Space>& state = this->state();
  const Reading reading = state.read(field);
  reads_ |= 1U;
  if (team().any(!is_finite(reading.sum)) && non_finite_step_ < 0) report_non_finite(state.step);
  return reading;
}

template <class Real, int D, class Space>
auto Solver<Real, D, Space>::density() -> Field {
  state();
  const Field field = spare_field();
  read(strided(field));
  return field;
}

template <class Real, int D, class Space>
Statistics Solver<Real, D, Space>::statistics() {
  const Reading reading = read({});
  if (non_finite_step_ >= 0) report_non_finite(non_finite_step_);
  Vec<2> sums{reading.sum, reading.count};
  team().combine(sums.values, Combine::sum);
  const Range range = team().combined(reading.range);
  const double volume = domain().frame.grid.cell_volume();
  return {sums[0] * volume, range.lower, range.upper, sums[0] / sums[1], sums[1] * volume};
}

template <class Real, int D, class Space>
std::vector<Sample> Solver<Real, D, Space>::sample(const std::vector<Index>& cells) {
  const State<Real, D, Space>& state = this->state();
  const Space& space = domain().space;
  const auto numbers = upload("probed_cells", space, cells);
  const Buffer<Sample, Space> buffer("samples", numbers.size());
  problem.model->sample(space, state.engine().store, state.step, numbers, buffer.data());
  std::vector<Sample> samples = download(space, buffer);
  bool finite = true;
  for (const Sample& sample : samples) finite = finite && is_finite(sample.density);
  if (team().any(!finite) && non_finite_step_ < 0) report_non_finite(state.step);
  return samples;
}

template <class Real, int D, class Space>
[[gnu::cold]] Ledger Solver<Real, D, Space>::ledger() {
  state().walls->collect(state_->ledger.inflow);
  Ledger ledger = state_->ledger;
  team().combine(ledger.inflow, Combine::sum);
  ledger.produced = team().combined(ledger.produced, Combine::sum);
  return ledger;
}

template <class Real, int D, class Space>
void Solver<Real, D, Space>::keep_rates() {
  if (!rates_.empty()) return;
  rates_.resize(state_->ledger.inflow.size());
  state_->walls->add_last_step(state_->engine().store, state_->step, rates_);
}

template <class Real, int D, class Space>
[[gnu::cold]] Inflow Solver<Real, D, Space>::inflow(int surface) {
  const State<Real, D, Space>& state = this->state();
  require(problem.conditions.covers(surface),
          "{} is periodic, so it has no inflow; give it a boundary condition",
          surface_name(surface, D));
  keep_rates();
  const double volume = domain().frame.grid.cell_volume();
  return {team().combined(rates_[surface], Combine::sum) * volume / state.plan.dt,
          ledger().inflow[surface] * volume};
}

template <class Real, int D, class Space>
[[gnu::cold]] Summary Solver<Real, D, Space>::summary() {
  const State<Real, D, Space>& state = this->state();
  const Engine<Real, D, Space>& engine = state.engine();
  Summary summary = summarise(domain().frame.grid, state.plan, problem.model->traits);
  const auto over_ranks = [&](Index amount) {
    return static_cast<Index>(team().combined(static_cast<double>(amount), Combine::sum));
  };
  summary.bytes = over_ranks(engine.bytes() + engine.sums_bytes() + state.walls->bytes() +
                             domain().numbering.count * Index{sizeof(Real)});
  summary.messages_per_step = over_ranks(engine.cuts().messages_a_step());
  summary.message_bytes_per_step = over_ranks(engine.cuts().bytes_a_step());
  summary.back_end = Space::name();
  summary.threads = domain().space.concurrency();
  summary.ranks = team().size();
  summary.warnings.insert(summary.warnings.end(), state.warnings.begin(), state.warnings.end());
  if (engine.by_rows()) {
    summary.vector_width = optimised ? vector_bytes / int{sizeof(Real)} : 1;
    summary.fused_steps = state.depth();
    warn_of_slow_build(summary.warnings);
  }
  return summary;
}

}  // namespace relaxlb::detail
