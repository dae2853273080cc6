#pragma once

#include <relaxlb/state/holding.hpp>
#include <relaxlb/state/lagged_terms.hpp>
#include <relaxlb/state/mass_balance.hpp>
#include <relaxlb/state/problem.hpp>
#include <relaxlb/streaming/pass.hpp>
#include <relaxlb/subdomain/halo_field.hpp>
#include <relaxlb/subdomain/statistics.hpp>

namespace relaxlb::detail {

template <class Real, int D, class Space>
class Mixture;

template <class Real, int D, class Space>
class Snapshot;

/// What the populations say of the time before a change of plan.
struct Past {
  bool is_stale = false;  // nothing, since the flow has jumped
  double age = infinity;  // of the problem under which they were sent
};

/// One species' lattice at one of its steps: the populations, and the plan, the walls and the
/// mass balance that give them their meaning. It owns all four, and does as it is told. Every call
/// is collective.
template <class Real, int D, class Space>
class State {
 public:
  using WallsPointer = std::unique_ptr<Walls<Real, D, Space>>;
  using Field = RankedView<Real, D, Space>;

  /// Takes the memory. The populations are undefined until `start`, or until they are uploaded.
  State(const Problem<Real, D, Space>& problem, WallsPointer walls, const Plan<D>& plan,
        bool holds_densities, Index step = 0, Amounts so_far = {});
  ~State();

  const Plan<D>& plan() const { return plan_; }
  const Walls<Real, D, Space>& walls() const { return *walls_; }
  const Engine<Real, D, Space>& engine() const { return *engine_; }
  Index step() const { return step_; }

  /// How many steps are fused at most. What follows the density from outside the kernel can do so
  /// only between steps.
  Index depth() const { return reacts_after_pass() || faces_change_each_step() ? 1 : depth_; }

  void start(const Field& density, Start kind);

  /// Goes on from `time` under another plan for the same problem, with the same density and
  /// balance. The populations are rescaled where that is safe, and else made anew from the density.
  void move_to(Plan<D> plan, double time, Past past = {});

  /// Whether tau is 1 everywhere, so that a collision keeps no gradient from the populations.
  bool relaxes_fully(const Plan<D>& plan) const {
    return problem_.scheme().standard && problem_.form().constant_diffusivity() &&
           !plan.has_coupled_flux && has_unit_times(plan.parameters) && !plan.is_fast() &&
           !walls_->look_back();
  }

  /// Changes what the plan knows of the density, and leaves the lattice as it is.
  void learn(FunctionRef<void(Plan<D>&)> change) {
    Plan<D> plan = plan_;
    change(plan);
    move_to(plan, plan_.time_at(static_cast<double>(step_)));
  }

  double search_walls(const PulseSearch& search, double rho) {
    return walls_->search_for_pulses(search, rho);
  }
  WallHistory take_wall_history() { return walls_->vary ? walls_->take_history() : WallHistory{}; }

  /// It counts from the next block on.
  void expect_dose(double dose) { plan_.dose = dose; }

  /// Call before the populations are read or written from outside.
  Engine<Real, D, Space>& settled_engine() {
    engine_->finish_rescaling(step_);
    return *engine_;
  }

  /// For an old checkpoint, as `AddHalfStepSource` says.
  void add_half_step_source(bool floored) {
    const double before = read().enthalpy;
    problem_.discretisation->add_half_step_source(domain_.space, engine_->store, step_, plan_,
                                                  fields(), floored);
    mass_balance_.produce(read().enthalpy - before);
  }

  /// Takes the caller's flow as it is now, if the links carry one. Returns whether it has changed.
  bool refresh_flow() {
    const bool changed = plan_.has_face_velocities && walls_->flow->refresh(step_);
    if (changed) apply_plan();
    return changed;
  }

  /// Takes the caller's capacity and diffusivity as they are at `time`, at the same density.
  /// Returns whether the plan may then no longer hold.
  bool refresh_material(double time);

  /// Goes on with other conditions on the same geometry.
  void replace_walls(WallsPointer walls);

  /// One pass over this block, which also fills `field` unless that is null.
  Reading read(Strided<Real, D> field = {}) const { return engine_->read(step_, field); }

  Inflow inflow(int surface);
  double produced();
  /// Over all ranks.
  Amounts amounts();
  /// Short sums lose less to rounding.
  void collect_inflows() { mass_balance_.collect(*walls_); }

 private:
  friend Snapshot<Real, D, Space>;
  friend Mixture<Real, D, Space>;  // which takes all species' steps

  LatticeFields<Real, D> fields() const { return walls_->fields(plan_.reference); }
  bool faces_change_each_step() const {
    return plan_.has_face_diffusivities && problem_.form().diffusivity_changes_each_step();
  }

  LaggedTerms<Real, D, Space> lagged_terms() const { return {plan_, *walls_, *engine_, step_}; }

  void read_links() {
    wall_links_read_ = false;
    lagged_terms().read_links();
    apply_plan();
  }

  /// Walls that react do so within a CPU's sweep, unless their faces then need new diffusivities.
  bool reacts_after_pass() const {
    return walls_->react && (!engine_->by_rows() ||
                             (plan_.has_face_diffusivities && walls_->conduction->is_nonlinear()));
  }

  void prepare_faces() {
    if (plan_.has_face_diffusivities &&
        (faces_change_each_step() || !walls_->conduction->is_read()))
      read_links();
  }

  /// Call once the faces are prepared, and the walls have their data.
  void prepare_sweep() {
    mass_balance_.expect_inflows();
    holds_steady_flux_ = false;
    if (plan_.has_face_diffusivities && !wall_links_read_) lagged_terms().read_wall_links(false);
    wall_links_read_ = true;
    Store<Real, D>& store = engine_->store;
    store.reacts_after_pass = reacts_after_pass();
    store.reactions = walls_->react && !store.reacts_after_pass ? &react_within_ : nullptr;
  }

  Holding least_holding(const Plan<D>& plan) const {
    return detail::least_holding(problem_, plan, *walls_);
  }
  /// Whether the store can go on under a plan as it is.
  bool can_hold(const Plan<D>& plan) const {
    return !engine_->holding().densities || engine_->holding() == least_holding(plan);
  }
  /// Takes other memory, whose contents are undefined.
  void reallocate(Holding holding);
  /// Goes on in another kind of store.
  void change_holding(Holding holding);

  bool needs_no_rescaling(const Plan<D>& plan) const;
  void rescale_to(const Plan<D>& plan, double age = infinity);
  /// From `enthalpies`, as `Store::padded` numbers them.
  void restart_from(const Real* enthalpies);
  void apply_plan();
  void populate(const Field& density, Start kind, const Real* enthalpies = nullptr);

  void attach_walls() {
    wall_links_read_ = false;
    walls_->attach(plan_, engine_->kernel().wall_weights(), depth_, engine_->store);
  }
  void rescale_walls() {
    wall_links_read_ = false;
    walls_->rescale(plan_, engine_->kernel().wall_weights());
  }

  /// Populations that no step has made may hold a gradient that takes rho out of its range.
  void limit_next_step() {
    if (plan_.keeps_a_bound()) engine_->store.limited_step = step_;
  }

  bool has_admitted(Range data) const { return !plan_.bounds || plan_.bounds->has_admitted(data); }

  void admit(Range data);
  /// Gives the plan the links that it needs, and `moves` the populations to them.
  void fit_walls(double time, bool moves);

  const Problem<Real, D, Space>& problem_;
  const Domain<D, Space>& domain_;
  Plan<D> plan_;
  WallsPointer walls_;
  MassBalance<Real, D, Space> mass_balance_;
  std::unique_ptr<Engine<Real, D, Space>> engine_;
  Index depth_ = 1;
  Index step_;

  /// Adds a share of a flux that sees other species, which no kernel knows outside a sweep.
  std::function<void(double share)> add_flux_;
  std::function<void(Span, Index)> react_within_ = [this](Span links, Index step) {
    walls_->react_within(plan_, engine_->store, links, step);
  };
  bool wall_links_read_ = false;    // whether the walls' faces have their diffusivities
  bool holds_steady_flux_ = false;  // in the links, so that reading it needs no copy
};

template <class Real, int D, class Space>
State<Real, D, Space>::State(const Problem<Real, D, Space>& problem, WallsPointer walls,
                             const Plan<D>& plan, bool holds_densities, Index step, Amounts so_far)
    : problem_(problem),
      domain_(problem.domain),
      plan_(plan),
      walls_(std::move(walls)),
      mass_balance_(std::move(so_far), problem.surfaces().surface_count()),
      step_(step) {
  const Communicator& comm = problem.comm();
  const Options& options = problem.options;
  const Topology<D> topology = problem.topology();
  if (plan_.has_face_velocities && !walls_->flow->is_read()) walls_->flow->refresh(step);
  if (plan_.has_face_diffusivities) walls_->conduction->allocate();
  const Tiling tiling = completed(
      options.tiling, Index{domain_.space.concurrency()} * comm.size_on_node(), read_caches());
  comm.together([&] {
    if (!holds_densities && problem.role.number == 0) problem.check_memory(2 * D + 1);
    engine_ = std::make_unique<Engine<Real, D, Space>>(
        domain_.pool, domain_.comm, problem.discretisation->kernel(plan_, fields()),
        domain_.numbering, topology,
        holds_densities ? densities_under(plan_, problem.form()) : Holding{}, options.sweep, tiling,
        problem.role.number, problem.role.among, !runs_on_host<Space> && !options.gpu_aware_mpi);
  });
  depth_ = static_cast<Index>(comm.combined(static_cast<double>(engine_->depth()), Combine::min));
  apply_plan();
  fit_walls(plan_.time_at(static_cast<double>(step)), false);
  if (step == 0) limit_next_step();
}

template <class Real, int D, class Space>
State<Real, D, Space>::~State() = default;

template <class Real, int D, class Space>
void State<Real, D, Space>::start(const Field& density, Start kind) {
  // The ringing of a start at equilibrium would set the limiter off at smooth extrema.
  populate(density, problem_.scheme().is_default && plan_.limits ? Start::consistent : kind);
  if (plan_.has_face_diffusivities && !plan_.has_fast_links()) read_links();
}

template <class Real, int D, class Space>
void State<Real, D, Space>::restart_from(const Real* enthalpies) {
  Field density;
  problem_.comm().together([&] { density = allocate<Field>("density", domain_.numbering.cells); });
  engine_->read(step_, strided(density), enthalpies);
  if (!can_hold(plan_)) reallocate(least_holding(plan_));
  populate(density, Start::consistent, enthalpies);
  holds_steady_flux_ = false;
}

template <class Real, int D, class Space>
void State<Real, D, Space>::populate(const Field& density, Start kind, const Real* enthalpies) {
  StartField<Real, D> start{.density = read_only(strided(density)), .enthalpies = enthalpies};
  Buffer<double, Space> with_layer;
  if (plan_.has_fast_links()) prepare_faces();
  if (kind == Start::consistent && (!plan_.has_face_diffusivities || plan_.has_fast_links())) {
    const HaloField<D> halo =
        surrounded<Real>(domain_, density, walls_->solid, problem_.surfaces().walled_axes());
    with_layer = upload("start", domain_.space, halo.values);
    start.surrounded = read_only(halo.over(with_layer.data()));
    start.thin_faces = walls_->thin_faces.data();
  }
  problem_.discretisation->populate(domain_.space, engine_->store, step_, plan_, fields(), start);
  if (kind == Start::consistent) limit_next_step();
  engine_->forget_populations();
}

template <class Real, int D, class Space>
void State<Real, D, Space>::apply_plan() {
  holds_steady_flux_ = false;
  if (plan_.has_face_diffusivities) walls_->conduction->allocate();
  if (walls_->conduction) walls_->conduction->expect_step(plan_.dt);

  engine_->replace_kernel(problem_.discretisation->kernel(plan_, fields()));
  Store<Real, D>& store = engine_->store;
  // Flushing must lose nothing that counts, in whatever units.
  const double size = max(magnitude(plan_.data()), plan_.dose);
  const bool is_driven =
      problem_.form().has_source() || problem_.form().has_coupled_source() || walls_->feed;
  store.flushes = (size == 0 && !is_driven) || size * epsilon<Real> * epsilon<Real> > tiny<Real>;
  store.keeps_signs = problem_.piles_up(plan_, *walls_);
  store.zero = cast<Real>(StandardMomentMap{}.to_populations(
      StandardEquilibrium{}(-plan_.reference, Vec<D>{}, plan_.moving_weights())));
  store.enthalpy = fields().enthalpy;
  store.weights = cast<Real>(plan_.has_face_diffusivities ? Vec<D>{} : plan_.moving_weights());
  bool has_shocks = false;
  for (int a = 0; a < D; ++a) has_shocks = has_shocks || plan_.has_shocks(a);
  store.limits = plan_.limits && (plan_.keeps_a_bound() || has_shocks);
  store.lower = static_cast<Real>(plan_.tolerated_bounds().lower - plan_.reference);
  store.upper = static_cast<Real>(plan_.tolerated_bounds().upper - plan_.reference);
}

template <class Real, int D, class Space>
Inflow State<Real, D, Space>::inflow(int surface) {
  require(problem_.surfaces().covers(surface),
          "{} is periodic, so it has no inflow; give it a boundary condition",
          surface_name(surface, D));
  mass_balance_.settle(*walls_);
  return mass_balance_.inflow(domain_, surface, walls_->enthalpy_unit());
}

template <class Real, int D, class Space>
double State<Real, D, Space>::produced() {
  const Amounts all = amounts();
  return (all.produced + all.made) * walls_->enthalpy_unit() * problem_.grid().cell_volume();
}

template <class Real, int D, class Space>
Amounts State<Real, D, Space>::amounts() {
  mass_balance_.collect(*walls_);
  return mass_balance_.combined(problem_.comm());
}

}  // namespace relaxlb::detail
