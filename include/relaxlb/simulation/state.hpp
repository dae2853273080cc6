#pragma once

#include <relaxlb/engine/engine.hpp>
#include <relaxlb/fields/halo_field.hpp>
#include <relaxlb/fields/statistics.hpp>
#include <relaxlb/planning/watch.hpp>
#include <relaxlb/simulation/ledger.hpp>
#include <relaxlb/simulation/problem.hpp>

namespace relaxlb::detail {

/// A problem in progress: its populations at one step, and the plan, the walls and the ledger that
/// give them their meaning. It owns all four. Every call is collective over the team.
template <class Real, int D, class Space>
class State {
 public:
  using WallsPointer = std::unique_ptr<Walls<Real, D, Space>>;
  using Field = RankedView<Real, D, Space>;

  /// Takes the memory. The populations are undefined until `start`, or until they are uploaded.
  State(const Problem<Real, D, Space>& problem, WallsPointer walls, const Plan<D>& plan,
        Index step = 0, Amounts so_far = {});
  ~State();

  Warnings warnings;  // that have arisen in the run

  const Plan<D>& plan() const { return plan_; }
  const Walls<Real, D, Space>& walls() const { return *walls_; }
  const Engine<Real, D, Space>& engine() const { return *engine_; }
  Index step() const { return step_; }
  double time() const { return plan_.time_at(static_cast<double>(step_)); }

  /// How many steps are fused at most. Bounds widen to wall data as they come, which they can do
  /// only between steps.
  Index depth() const { return plan_.bounds && walls_->vary ? 1 : depth_; }

  /// The range that one step takes a constant field to. It overwrites the populations, so it comes
  /// before `start`.
  Range trial_step(double constant);
  void start(const Field& density, Start kind);

  void advance(Index count);

  /// Goes on under another plan for the same problem, with the same density, time and balance.
  /// If only the bounds differ, the populations stay as they are.
  void move_to(Plan<D> plan);
  /// Goes on with other conditions on the same geometry.
  void replace_walls(WallsPointer walls);

  /// One pass over this block, which also fills `field` unless that is null.
  Reading read(Strided<Real, D> field);
  Statistics statistics();
  /// Touches only these cells of this block, given by their numbers.
  std::vector<Sample> sample(const std::vector<Index>& cells);

  Inflow inflow(int surface);
  double produced();
  /// Over all ranks.
  Amounts amounts();

 private:
  void take_steps(Index count, bool will_read, Tally& tally);
  void watch();
  void apply_plan();
  void attach_walls() {
    walls_->attach(plan_, engine_->kernel().wall_weights(), depth_, engine_->store);
  }
  void admit(Range data);
  /// Of the populations' sums.
  Range range_at(Index step) const;

  /// A density that is not finite throws once from a read, and from every step after it.
  void check_finite(bool finite_here);
  [[noreturn]] void report_blow_up(Index step);

  const Problem<Real, D, Space>& problem_;
  const Domain<D, Space>& domain_;
  Plan<D> plan_;
  WallsPointer walls_;
  Ledger<Real, D, Space> ledger_;
  Watch<D> watch_;
  std::unique_ptr<Engine<Real, D, Space>> engine_;
  Index depth_ = 1;
  Index step_;
  std::optional<Index> blown_up_at_;
  unsigned reads_ = 0;  // a bit for each recent `advance`, the last lowest: whether a read followed
};

template <class Real, int D, class Space>
State<Real, D, Space>::State(const Problem<Real, D, Space>& problem, WallsPointer walls,
                             const Plan<D>& plan, Index step, Amounts so_far)
    : problem_(problem),
      domain_(problem.domain),
      plan_(plan),
      walls_(std::move(walls)),
      ledger_(std::move(so_far), problem.surfaces().surface_count()),
      watch_(problem.form(), step),
      step_(step) {
  const Team& team = problem.team();
  const Options& options = problem.options;
  const Topology<D> topology = problem.topology();
  const Tiling tiling = completed(
      options.tiling, Index{domain_.space.concurrency()} * team.size_on_node(), read_caches());
  team.together([&] {
    engine_ = std::make_unique<Engine<Real, D, Space>>(
        domain_.space, domain_.team, problem.discretisation->kernel(plan_),
        Layout<D>(domain_.numbering, topology.wraps, sizeof(Real)), topology, options.sweep, tiling,
        !runs_on_host<Space> && !options.gpu_aware_mpi);
  });
  depth_ = static_cast<Index>(team.combined(static_cast<double>(engine_->depth()), Combine::min));
  apply_plan();
  attach_walls();
}

template <class Real, int D, class Space>
State<Real, D, Space>::~State() = default;

template <class Real, int D, class Space>
Range State<Real, D, Space>::trial_step(double constant) {
  const auto value = upload("constant", domain_.space, std::vector{static_cast<Real>(constant)});
  problem_.discretisation->populate(domain_.space, engine_->store, plan_, {{value.data(), {}}});
  engine_->advance(0, 1);
  std::vector<double> discarded(problem_.surfaces().surface_count());
  walls_->collect(discarded);
  return range_at(1);
}

template <class Real, int D, class Space>
void State<Real, D, Space>::start(const Field& density, Start kind) {
  StartField<Real, D> start{read_only(strided(density))};
  Buffer<double, Space> with_layer;
  if (kind == Start::consistent) {
    const HaloField<D> halo =
        surrounded<Real>(domain_, density, walls_->solid, problem_.surfaces().walled_axes());
    with_layer = upload("start", domain_.space, halo.values);
    start.surrounded = read_only(halo.over(with_layer.data()));
  }
  problem_.discretisation->populate(domain_.space, engine_->store, plan_, start);
  // The lead that the populations start with is not the source's work.
  if (problem_.form().has_source) ledger_.produce(-read({}).lead);
}

template <class Real, int D, class Space>
void State<Real, D, Space>::advance(Index count) {
  if (blown_up_at_) report_blow_up(*blown_up_at_);
  // A caller who has read after each of the last two calls will probably do so again.
  const bool will_read = (reads_ & 3U) == 3U;
  if (count > 0) reads_ <<= 1U;
  while (count > 0) {
    watch();
    Index stretch = min(count, Watch<D>::steps_to_audit(step_));
    count -= stretch;
    Tally tally;
    for (Index blocks = divide_up(stretch, depth()); blocks > 0; --blocks) {
      const Index steps = divide_up(stretch, blocks);
      stretch -= steps;
      take_steps(steps, will_read && count + stretch == 0, tally);
    }
    const double first = problem_.team().combined(tally.first_non_finite_step, Combine::min);
    if (is_finite(first)) report_blow_up(static_cast<Index>(first));
  }
}

/// Up to `depth()` steps at once.
template <class Real, int D, class Space>
void State<Real, D, Space>::take_steps(Index count, bool will_read, Tally& tally) {
  for (Index level = 0; level < (walls_->vary ? count : 0); ++level) {
    admit(walls_->refresh(plan_, step_ + level, level));
  }
  const Tally taken = engine_->advance(step_, count, will_read);
  step_ += count;
  ledger_.book_steps(taken.produced);
  tally.merge(taken);
}

template <class Real, int D, class Space>
void State<Real, D, Space>::watch() {
  if (!problem_.may_leave_range()) return;
  if (Watch<D>::audit_due(step_)) {
    ledger_.collect(*walls_);  // short sums lose less to rounding
    if (Plan<D> audited = plan_; audited.bounds) {
      audited.bounds->audit(range_at(step_), time(), warnings);
      move_to(audited);
    }
  }
  watch_.check_step(
      plan_, step_, [&] { return range_at(step_); },
      [&](Range range, bool strict) {
        return problem_.planner(problem_.survey(*walls_, range, time(), strict));
      });
}

/// Widens any bounds to wall data, or refuses the data.
template <class Real, int D, class Space>
void State<Real, D, Space>::admit(Range data) {
  if (!plan_.bounds || plan_.bounds->has_admitted(data)) return;
  Plan<D> widened = plan_;
  widened.bounds.value().admit(data);
  move_to(widened);
}

template <class Real, int D, class Space>
void State<Real, D, Space>::move_to(Plan<D> plan) {
  plan.time_origin =
      plan.dt == plan_.dt ? plan_.time_origin : time() - static_cast<double>(step_) * plan.dt;
  if (plan.has_lattice_of(plan_)) {
    plan_ = plan;
    apply_plan();
    return;
  }
  const auto lead = [&] { return problem_.form().has_source ? engine_->read(step_, {}).lead : 0; };
  ledger_.settle(*walls_, engine_->store, step_, plan_.dt);
  ledger_.produce(lead());
  problem_.discretisation->convert(domain_.space, engine_->store, step_, plan_, plan);
  plan_ = plan;
  apply_plan();
  attach_walls();
  ledger_.produce(-lead());
}

template <class Real, int D, class Space>
void State<Real, D, Space>::replace_walls(WallsPointer walls) {
  admit(walls->ambient);
  ledger_.settle(*walls_, engine_->store, step_, plan_.dt);
  const Pores<D> earlier = engine_->store.pores;
  std::swap(walls_, walls);  // the old ones own `earlier`
  attach_walls();
  engine_->move_from(earlier, step_);
}

template <class Real, int D, class Space>
void State<Real, D, Space>::apply_plan() {
  engine_->replace_kernel(problem_.discretisation->kernel(plan_));
  Store<Real, D>& store = engine_->store;
  // Flushing must lose nothing that counts, in whatever units.
  const double fed = problem_.form().has_source ? plan_.dt * magnitude(plan_.survey.source) : 0;
  const double size = max(magnitude(plan_.data()), fed);
  store.flushes = size == 0 || size * epsilon<Real> * epsilon<Real> > tiny<Real>;
  store.guarded = plan_.bounds.has_value();
  store.lower = static_cast<Real>(plan_.kept_bounds().lower - plan_.reference);
  store.upper = static_cast<Real>(plan_.kept_bounds().upper - plan_.reference);
}

template <class Real, int D, class Space>
Range State<Real, D, Space>::range_at(Index step) const {
  const Range range = total(domain_, TotalPopulations<Real, D>{engine_->store, step}).range;
  return {range.lower + plan_.reference, range.upper + plan_.reference};
}

template <class Real, int D, class Space>
Reading State<Real, D, Space>::read(Strided<Real, D> field) {
  const Reading reading = engine_->read(step_, field);
  reads_ |= 1U;
  check_finite(is_finite(reading.sum));
  return reading;
}

template <class Real, int D, class Space>
Statistics State<Real, D, Space>::statistics() {
  const Reading reading = read({});
  if (blown_up_at_) report_blow_up(*blown_up_at_);
  Vec<2> sums{reading.sum, reading.count};
  problem_.team().combine(sums.values, Combine::sum);
  const Range range = problem_.team().combined(reading.range);
  const double volume = problem_.grid().cell_volume();
  return {sums[0] * volume, range.lower, range.upper, sums[0] / sums[1], sums[1] * volume};
}

template <class Real, int D, class Space>
std::vector<Sample> State<Real, D, Space>::sample(const std::vector<Index>& cells) {
  std::vector<Sample> samples = engine_->sample(step_, cells);
  bool finite = true;
  for (const Sample& sample : samples) finite = finite && is_finite(sample.density);
  check_finite(finite);
  return samples;
}

template <class Real, int D, class Space>
Inflow State<Real, D, Space>::inflow(int surface) {
  require(problem_.surfaces().covers(surface),
          "{} is periodic, so it has no inflow; give it a boundary condition",
          surface_name(surface, D));
  ledger_.settle(*walls_, engine_->store, step_, plan_.dt);
  return ledger_.inflow(domain_, surface);
}

template <class Real, int D, class Space>
double State<Real, D, Space>::produced() {
  const double summed = amounts().produced;
  const double lead = problem_.team().combined(read({}).lead, Combine::sum);
  return (summed + lead) * problem_.grid().cell_volume();
}

template <class Real, int D, class Space>
Amounts State<Real, D, Space>::amounts() {
  ledger_.collect(*walls_);
  return ledger_.combined(problem_.team());
}

template <class Real, int D, class Space>
void State<Real, D, Space>::check_finite(bool finite_here) {
  if (problem_.team().any(!finite_here) && !blown_up_at_) report_blow_up(step_);
}

template <class Real, int D, class Space>
void State<Real, D, Space>::report_blow_up(Index step) {
  blown_up_at_ = step;
  throw NonFiniteError(step, plan_.time_at(static_cast<double>(step)));
}

}  // namespace relaxlb::detail
