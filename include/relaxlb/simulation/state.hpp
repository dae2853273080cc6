#pragma once

#include <relaxlb/engine/pass.hpp>
#include <relaxlb/fields/halo_field.hpp>
#include <relaxlb/fields/statistics.hpp>
#include <relaxlb/simulation/coupling.hpp>
#include <relaxlb/simulation/ledger.hpp>
#include <relaxlb/simulation/problem.hpp>

namespace relaxlb::detail {

template <class Real, int D, class Space>
class Mixture;

/// One species' lattice at one of its steps: the populations, and the plan, the walls and the
/// ledger that give them their meaning. It owns all four, and does as it is told. Every call is
/// collective.
template <class Real, int D, class Space>
class State {
 public:
  using WallsPointer = std::unique_ptr<Walls<Real, D, Space>>;
  using Field = RankedView<Real, D, Space>;

  /// Takes the memory. The populations are undefined until `start`, or until they are uploaded.
  State(const Problem<Real, D, Space>& problem, WallsPointer walls, const Plan<D>& plan,
        Index step = 0, Amounts so_far = {});
  ~State();

  const Plan<D>& plan() const { return plan_; }
  const Walls<Real, D, Space>& walls() const { return *walls_; }
  const Engine<Real, D, Space>& engine() const { return *engine_; }
  Index step() const { return step_; }

  /// How many steps are fused at most. Bounds widen to wall data as they come, which they can do
  /// only between steps. So it is with all that follows the density from outside the kernel.
  Index depth() const {
    return (plan_.bounds && walls_->vary) || walls_->react || links_follow() ? 1 : depth_;
  }

  /// The range that one step takes a constant field to. It overwrites the populations, so it comes
  /// before `start`.
  Range trial_step(double constant);
  void start(const Field& density, Start kind, const Plan<D>& plan);

  /// Goes on from `time` under another plan for the same problem, with the same density and
  /// balance. If the lattice is the same, the populations stay as they are. Those of a flow that
  /// has jumped say nothing of the gradient, and need `Start::equilibrium`.
  void move_to(Plan<D> plan, double time, Start kind = Start::consistent);
  /// Takes the caller's flow as it is now, if the links carry one.
  void refresh_flow() {
    if (plan_.linked && walls_->flow->refresh(step_)) apply_plan();
  }

  /// Takes the caller's capacity and diffusivity as they are at `time`, at the same density.
  /// Returns whether the plan then needs a review.
  bool refresh_material(double time);

  /// Goes on with other conditions on the same geometry.
  void replace_walls(WallsPointer walls);

  /// One pass over this block, which also fills `field` unless that is null. It knows nothing of
  /// other species.
  Reading read(Strided<Real, D> field = {}) const { return engine_->read(step_, field); }

  void plan_for_waves(const Vec<D>& speeds) { walls_->wave_speeds = speeds; }

  Ledger<Real, D, Space> settled_books() {
    ledger_.settle(*walls_, engine_->store, step_, plan_.dt);
    return ledger_;
  }

  /// Drops all that has been counted since `books`, but for what the populations have `gained`, and
  /// for the last step's fluxes if it was `steady`.
  void reopen_books(const Ledger<Real, D, Space>& books, double gained, bool steady) {
    ledger_.collect(*walls_);
    ledger_ = books;
    ledger_.produce(gained);
    if (steady) ledger_.forget_last_step();
    holds_steady_flux_ = steady;
  }

  Inflow inflow(int surface);
  double produced();
  /// Over all ranks.
  Amounts amounts();
  /// Short sums lose less to rounding.
  void collect_inflows() { ledger_.collect(*walls_); }

 private:
  friend Mixture<Real, D, Space>;  // which takes all species' steps

  LatticeFields<Real, D> fields() const { return walls_->fields(plan_.reference); }
  bool links_follow() const { return plan_.conducts && problem_.form().diffusivity_follows; }

  Coupling<Real, D, Space> coupling() const { return {plan_, *walls_, *engine_, step_}; }

  void read_links() {
    wall_links_read_ = false;
    coupling().read_links();
    apply_plan();
  }

  void prepare_sweep() {
    holds_steady_flux_ = false;
    if (plan_.conducts && (links_follow() || !walls_->conduction->is_read())) read_links();
    if (plan_.conducts && !wall_links_read_) coupling().read_wall_links(false);
    wall_links_read_ = true;
  }

  /// `from` is the medium that the populations were made for.
  void convert_to(const Plan<D>& plan, double time, Start kind, const Medium<Real, D, Space>& from);

  void apply_plan();
  void populate(const Field& density, Start kind);

  void attach_walls() {
    wall_links_read_ = false;
    walls_->attach(plan_, engine_->kernel().wall_weights(), depth_, engine_->store);
  }
  void admit(Range data);
  /// Gives the plan the links that it needs, and `moves` the populations to them.
  void fit_walls(double time, bool moves);

  const Problem<Real, D, Space>& problem_;
  const Domain<D, Space>& domain_;
  Plan<D> plan_;
  WallsPointer walls_;
  Ledger<Real, D, Space> ledger_;
  std::unique_ptr<Engine<Real, D, Space>> engine_;
  Index depth_ = 1;
  Index step_;
  Index kernels_ = 0;  // that it has had
  /// Adds a share of a flux that sees other species, which no kernel knows outside a sweep.
  std::function<void(double share)> add_flux_;
  bool wall_links_read_ = false;    // whether those that conduct have their diffusivities
  bool holds_steady_flux_ = false;  // in the links, so that reading it needs no copy
};

template <class Real, int D, class Space>
State<Real, D, Space>::State(const Problem<Real, D, Space>& problem, WallsPointer walls,
                             const Plan<D>& plan, Index step, Amounts so_far)
    : problem_(problem),
      domain_(problem.domain),
      plan_(plan),
      walls_(std::move(walls)),
      ledger_(std::move(so_far), problem.surfaces().surface_count()),
      step_(step) {
  const Team& team = problem.team();
  const Options& options = problem.options;
  const Topology<D> topology = problem.topology();
  if (plan_.linked && !walls_->flow->is_read()) walls_->flow->refresh(step);
  if (plan_.conducts) walls_->conduction->allocate();
  const Tiling tiling = completed(
      options.tiling, Index{domain_.space.concurrency()} * team.size_on_node(), read_caches());
  team.together([&] {
    engine_ = std::make_unique<Engine<Real, D, Space>>(
        domain_.pool, domain_.team, problem.discretisation->kernel(plan_, fields()),
        Layout<D>(domain_.numbering, topology.wraps, sizeof(Real)), topology, options.sweep, tiling,
        problem.role.number, problem.role.among, !runs_on_host<Space> && !options.gpu_aware_mpi);
  });
  depth_ = static_cast<Index>(team.combined(static_cast<double>(engine_->depth()), Combine::min));
  apply_plan();
  fit_walls(plan_.time_at(static_cast<double>(step)), false);
}

template <class Real, int D, class Space>
State<Real, D, Space>::~State() = default;

template <class Real, int D, class Space>
Range State<Real, D, Space>::trial_step(double constant) {
  const auto value = domain_.pool.upload(std::vector{static_cast<Real>(constant)});
  problem_.discretisation->populate(domain_.space, engine_->store, plan_, fields(),
                                    {{value.data(), {}}});
  prepare_sweep();
  Engine<Real, D, Space>* const alone = engine_.get();
  Pass<Real, D, Space>({&alone, 1}, nullptr, 0).advance(1, false, [&] { coupling().react(); });
  std::vector<double> discarded(problem_.surfaces().surface_count());
  walls_->collect(discarded);
  const Range range = total(domain_, TotalPopulations<Real, D>{engine_->store, 1}).range;
  return {range.lower + plan_.reference, range.upper + plan_.reference};
}

template <class Real, int D, class Space>
void State<Real, D, Space>::start(const Field& density, Start kind, const Plan<D>& plan) {
  const Plan<D> tried = std::exchange(plan_, plan);
  apply_plan();
  if (!plan.has_lattice_of(tried) || !plan.has_links_of(tried)) fit_walls(0, false);
  populate(density, kind);
  // The lead that the populations start with is not the source's work.
  if (problem_.form().has_source) ledger_.produce(-read().lead);
  if (plan_.conducts) read_links();
}

template <class Real, int D, class Space>
void State<Real, D, Space>::populate(const Field& density, Start kind) {
  StartField<Real, D> start{read_only(strided(density))};
  Buffer<double, Space> with_layer;
  if (kind == Start::consistent && !plan_.conducts) {
    const HaloField<D> halo =
        surrounded<Real>(domain_, density, walls_->solid, problem_.surfaces().walled_axes());
    with_layer = upload("start", domain_.space, halo.values);
    start.surrounded = read_only(halo.over(with_layer.data()));
    start.thin_faces = walls_->thin_faces.data();
  }
  problem_.discretisation->populate(domain_.space, engine_->store, plan_, fields(), start);
}

template <class Real, int D, class Space>
bool State<Real, D, Space>::refresh_material(double time) {
  const auto capacities =
      problem_.discretisation->capacities(domain_, walls_->solid.data(), walls_->capacities);
  const bool changed = capacities != walls_->capacities;
  if (changed) {
    const Medium<Real, D, Space> old = *walls_;
    walls_->capacities = capacities;
    Plan<D> plan;
    try {
      const Survey<D> survey = problem_.survey(*walls_, Probe::of(plan_.seen, plan_.seen), time);
      plan = plan_.on_lattice_of(problem_.planner(survey).plan_like(plan_));
    } catch (...) {
      walls_->fill_with(old);
      throw;
    }
    plan.time_origin = plan_.time_origin;
    convert_to(plan, time, Start::consistent, old);
  }
  if (!plan_.conducts || links_follow()) return changed;
  if (walls_->conduction->is_read() && !walls_->conduction->has_changed()) return changed;
  const double before = fields().diffusivities.time_for(plan_.dt);
  read_links();
  const double tau = fields().diffusivities.time_for(plan_.dt);
  // A given step is judged whenever tau_phi passes a whole number.
  return changed || (problem_.options.dt ? std::floor(tau) > std::floor(before) : tau > 1);
}

/// Widens any bounds to wall data, or refuses the data.
template <class Real, int D, class Space>
void State<Real, D, Space>::admit(Range data) {
  if (!plan_.bounds || plan_.bounds->has_admitted(data)) return;
  Plan<D> widened = plan_;
  widened.bounds.value().admit(data);
  plan_ = widened;
  apply_plan();
}

template <class Real, int D, class Space>
void State<Real, D, Space>::move_to(Plan<D> plan, double time, Start kind) {
  plan.time_origin =
      plan.dt == plan_.dt ? plan_.time_origin : time - static_cast<double>(step_) * plan.dt;
  if (plan.has_lattice_of(plan_) && kind == Start::consistent) {
    const bool same_links = plan.has_links_of(plan_);
    if (!same_links) ledger_.settle(*walls_, engine_->store, step_, plan_.dt);
    plan_ = plan;
    apply_plan();
    if (!same_links) fit_walls(time, true);
    return;
  }
  convert_to(plan, time, kind, Medium<Real, D, Space>(*walls_));
}

template <class Real, int D, class Space>
void State<Real, D, Space>::convert_to(const Plan<D>& plan, double time, Start kind,
                                       const Medium<Real, D, Space>& from) {
  if (plan.linked && !plan_.linked) walls_->flow->refresh(step_);
  const bool recast = from.capacities != walls_->capacities;
  if (plan.conducts && (recast || !plan_.conducts)) walls_->conduction->forget();
  const double ratio = from.heat_unit() / walls_->heat_unit();
  const auto read_source = [&] {
    return problem_.form().has_source || recast ? read() : Reading{};
  };
  ledger_.settle(*walls_, engine_->store, step_, plan_.dt);
  ledger_.rescale(ratio);
  const Reading before = read_source();
  if (add_flux_) add_flux_(-1);
  problem_.discretisation->convert(domain_.space, engine_->store, step_, plan_,
                                   from.fields(plan_.reference), plan,
                                   walls_->fields(plan.reference), kind, {});
  plan_ = plan;
  apply_plan();
  fit_walls(time, true);
  if (add_flux_) add_flux_(1);
  const Reading after = read_source();
  // A source that jumps can leave a cell without its exact density. In float, that is lost in
  // noise.
  ledger_.produce(ratio * before.lead - after.lead +
                  (sizeof(Real) > 4 || recast ? after.heat - ratio * before.heat : 0));
}

template <class Real, int D, class Space>
void State<Real, D, Space>::replace_walls(WallsPointer walls) {
  admit(walls->ambient);
  ledger_.settle(*walls_, engine_->store, step_, plan_.dt);
  const Pores<D> earlier = engine_->store.pores;
  walls->fill_with(*walls_);
  problem_.enclose_flow(*walls);
  std::swap(walls_, walls);  // the old ones own `earlier`
  apply_plan();
  attach_walls();
  engine_->move_from(earlier, step_);
}

template <class Real, int D, class Space>
void State<Real, D, Space>::fit_walls(double time, bool moves) {
  const Pores<D> earlier = engine_->store.pores;
  const Exposure<D> exposure = problem_.exposure(plan_, *walls_);
  WallsPointer other;  // the old ones own `earlier`
  if (walls_->depend_on(problem_.surfaces(), exposure)) {
    other = walls_->with(problem_.surfaces(), time, exposure);
    other->ambient = walls_->ambient;
    other->fill_with(*walls_);
    std::swap(walls_, other);
  }
  walls_->exposed = exposure;
  attach_walls();
  if (moves) engine_->move_from(earlier, step_);
}

template <class Real, int D, class Space>
void State<Real, D, Space>::apply_plan() {
  holds_steady_flux_ = false;
  if (plan_.conducts) walls_->conduction->allocate();
  ++kernels_;
  engine_->replace_kernel(problem_.discretisation->kernel(plan_, fields()));
  Store<Real, D>& store = engine_->store;
  // Flushing must lose nothing that counts, in whatever units.
  const double size = max(magnitude(plan_.data()), plan_.fed);
  store.flushes = size == 0 || size * epsilon<Real> * epsilon<Real> > tiny<Real>;
  store.keeps_signs = problem_.piles_up(plan_, *walls_);
  store.zero = cast<Real>(StandardMomentMap{}.to_populations(
      StandardEquilibrium{}(-plan_.reference, Vec<D>{}, plan_.moving_weights())));
  store.heat = fields().heat;
  store.guarded = plan_.bounds.has_value();
  store.lower = static_cast<Real>(plan_.kept_bounds().lower - plan_.reference);
  store.upper = static_cast<Real>(plan_.kept_bounds().upper - plan_.reference);
}

template <class Real, int D, class Space>
Inflow State<Real, D, Space>::inflow(int surface) {
  require(problem_.surfaces().covers(surface),
          "{} is periodic, so it has no inflow; give it a boundary condition",
          surface_name(surface, D));
  ledger_.settle(*walls_, engine_->store, step_, plan_.dt);
  return ledger_.inflow(domain_, surface, walls_->heat_unit());
}

template <class Real, int D, class Space>
double State<Real, D, Space>::produced() {
  const Amounts all = amounts();
  const double summed = all.produced + all.made;
  const double lead = problem_.team().combined(read().lead, Combine::sum);
  return (summed + lead) * walls_->heat_unit() * problem_.grid().cell_volume();
}

template <class Real, int D, class Space>
Amounts State<Real, D, Space>::amounts() {
  ledger_.collect(*walls_);
  return ledger_.combined(problem_.team());
}

}  // namespace relaxlb::detail
