#pragma once

#include <relaxlb/problem/partition.hpp>
#include <relaxlb/time_integration/time_integrator.hpp>
#include <variant>

namespace relaxlb::detail {

/// Owns the species' problems and their run, and says what may change when. Every call is
/// collective.
///
/// It is `Stated` until it has densities, `Waiting` while its walls are incomplete, and then
/// `Running`. A wall that changes before the first step sends it back to `Waiting`.
template <class Real, int D, class Space>
class LifeCycle {
 public:
  using Field = RankedView<Real, D, Space>;
  using Run = TimeIntegrator<Real, D, Space>;
  using Conditions = std::vector<WallCondition<D, Space>>;  // one for each species

  /// Adds the problem of each species, on the domain that it is given.
  using Statement = FunctionRef<void(ProblemSet<Real, D, Space>&, const Domain<D, Space>&)>;

  static std::shared_ptr<LifeCycle> make(const Space& space, const Partition<D>& partition,
                                         Statement statement);

  LifeCycle() = default;
  LifeCycle(const LifeCycle&) = delete;
  LifeCycle& operator=(const LifeCycle&) = delete;
  ~LifeCycle();

  const ProblemSet<Real, D, Space>& problems() const { return problems_; }

  /// Starts a run that is waiting.
  Run& integrator();

  /// It stands at 0 until the run does more.
  Clock clock() const;

  /// The caller relies on it from then on.
  double dt();

  /// Where `advance_to(time)` would end. A provisional step is fitted to the way.
  Target target_at(double time);

  /// `fill` writes one species' start into a field.
  void initialize(FunctionRef<void(int species, Strided<Real, D>)> fill, Start kind);

  /// Takes the place of `initialize`. Any state there is goes before `make` is called.
  void resume(FunctionRef<std::unique_ptr<Run>()> make);

  void set_boundary(Conditions conditions);
  void add_obstacle(const Shape<D, Space>& shape, Conditions conditions);

  /// In a field that no caller holds.
  Field density(int species);
  Field liquid_fraction(int species);
  void read_flux(int species, const Array<Strided<Real, D>, D>& into);

  /// Frees the fields that readings reuse.
  void drop_spares() { spares_.assign(spares_.size(), {}); }

  /// Call when the densities have been changed without a step.
  void forget_start() {
    auto& running = std::get<Running>(phase_);
    running.kind = Start::consistent;
    running.densities.clear();
  }

 private:
  struct Stated {};

  /// It has densities but no plans, because its walls may still change.
  struct Waiting {
    std::vector<Field> densities;
    Start kind;
  };

  struct Running {
    std::unique_ptr<Run> integrator;
    Start kind;
    // Of the start, if one that is read back could round to the melting point.
    std::vector<Field> densities{};
  };

  const Problem<Real, D, Space>& first() const { return problems_.first(); }
  void start(Waiting waiting);
  bool has_stepped() const { return clock().time > 0; }
  void reopen(const char* change);
  /// What a run that has not stepped began with.
  Waiting beginning();
  Field spare_field(int species);
  /// Only a given flux can reach a species that is immobile.
  void close_for_immobile_species(Conditions& conditions) const;

  ProblemSet<Real, D, Space> problems_;
  std::variant<Stated, Waiting, Running> phase_;
  std::vector<Field> spares_;
};

template <class Real, int D, class Space>
[[gnu::cold]] auto LifeCycle<Real, D, Space>::make(const Space& space,
                                                   const Partition<D>& partition,
                                                   Statement statement)
    -> std::shared_ptr<LifeCycle> {
  auto life = std::make_shared<LifeCycle>();
  statement(life->problems_,
            {space, communicator_of(partition), {partition.grid(), partition.block()}});
  life->problems_.number_cells();
  life->spares_.resize(life->problems_.size());
  return life;
}

template <class Real, int D, class Space>
[[gnu::cold]] LifeCycle<Real, D, Space>::~LifeCycle() = default;

template <class Real, int D, class Space>
[[gnu::cold]] auto LifeCycle<Real, D, Space>::integrator() -> Run& {
  if (const auto* waiting = std::get_if<Waiting>(&phase_)) start(*waiting);
  require(std::holds_alternative<Running>(phase_),
          "the simulation has no density yet; call initialize or load_checkpoint first");
  return *std::get<Running>(phase_).integrator;
}

template <class Real, int D, class Space>
[[gnu::cold]] Clock LifeCycle<Real, D, Space>::clock() const {
  const auto* running = std::get_if<Running>(&phase_);
  return running != nullptr ? running->integrator->clock() : Clock{};
}

template <class Real, int D, class Space>
[[gnu::cold]] double LifeCycle<Real, D, Space>::dt() {
  const Options& options = first().options;
  if (!std::holds_alternative<Running>(phase_) && options.dt)
    return landing_step(*options.dt, options.land_on);
  integrator().clock().provisional = false;
  return clock().dt;
}

template <class Real, int D, class Space>
[[gnu::cold]] Target LifeCycle<Real, D, Space>::target_at(double time) {
  if (first().options.dt && !std::holds_alternative<Running>(phase_))
    return Clock{.dt = dt()}.target_at(time);
  Clock& clock = integrator().clock();
  const double fitted = time / idle_steps;
  if (clock.provisional && is_finite(fitted) &&
      fitted > (has_stepped() ? control::worthwhile_gain * clock.dt : 0)) {
    clock.set_step(fitted);
    integrator().controller().start_over();
  }
  return clock.target_at(time);
}

template <class Real, int D, class Space>
[[gnu::cold]] void LifeCycle<Real, D, Space>::initialize(
    FunctionRef<void(int, Strided<Real, D>)> fill, Start kind) {
  Waiting waiting{{}, kind};
  first().comm().together([&] {
    for (int k = 0; k < problems_.size(); ++k) {
      waiting.densities.push_back(spare_field(k));
      problems_.each[k].naming([&] { fill(k, strided(waiting.densities[k])); });
    }
  });
  if (first().surfaces().unpaired_face() < 0) {
    start(std::move(waiting));
  } else {
    phase_ = std::move(waiting);
  }
}

/// A refused plan leaves the phase as it was, and refused bounds leave it waiting.
template <class Real, int D, class Space>
[[gnu::cold]] void LifeCycle<Real, D, Space>::start(Waiting waiting) {
  InitialState<Real, D, Space> initial(problems_, waiting.densities);
  // This frees an earlier run's populations before the new ones are allocated.
  const auto [densities, kind] = phase_.template emplace<Waiting>(std::move(waiting));
  typename Mixture<Real, D, Space>::Members states;
  ControlState<Real, D, Space> control{initial.plans, {}};
  bool holds_densities = true;
  for (int k = 0; k < problems_.size(); ++k)
    holds_densities =
        holds_densities &&
        least_holding(problems_.each[k], initial.plans[k], *initial.walls[k]).densities;
  for (int k = 0; k < problems_.size(); ++k) {
    const Plan<D>& plan = initial.plans[k];
    states.push_back(std::make_unique<State<Real, D, Space>>(
        problems_.each[k], std::move(initial.walls[k]), plan, holds_densities));
    control.terms.emplace_back(problems_.each[k], plan.seen, 0, initial.all_coefficients[k]);
  }
  auto run = std::make_unique<Run>(problems_, std::move(states), initial.clock, std::move(control));
  run->start(densities, kind);
  phase_ = Running{std::move(run), kind, first().form().melts() ? densities : std::vector<Field>{}};
  drop_spares();
}

template <class Real, int D, class Space>
[[gnu::cold]] void LifeCycle<Real, D, Space>::resume(FunctionRef<std::unique_ptr<Run>()> make) {
  if (std::holds_alternative<Running>(phase_)) phase_ = Stated{};
  phase_ = Running{make(), Start::equilibrium};
}

/// Before the first step, the set-up may still change; the start is then planned again.
template <class Real, int D, class Space>
[[gnu::cold]] void LifeCycle<Real, D, Space>::reopen(const char* change) {
  require(!has_stepped(), "{} after {} steps; do that before the first step", change, clock().step);
  if (std::holds_alternative<Running>(phase_)) phase_ = beginning();
}

template <class Real, int D, class Space>
[[gnu::cold]] auto LifeCycle<Real, D, Space>::beginning() -> Waiting {
  const Running& running = std::get<Running>(phase_);
  Waiting waiting{running.densities, running.kind};
  for (int k = 0; k < problems_.size() && running.densities.empty(); ++k)
    waiting.densities.push_back(density(k));
  return waiting;
}

template <class Real, int D, class Space>
[[gnu::cold]] void LifeCycle<Real, D, Space>::close_for_immobile_species(
    Conditions& conditions) const {
  for (int k = 0; k < problems_.size(); ++k) {
    if (!problems_.each[k].role.is_immobile || conditions[k].law.gives_flux) continue;
    WallCondition<D, Space> closed = erased_condition<D, Space>(conditions[k].surface, NoFlux{});
    closed.where = conditions[k].where;
    conditions[k] = closed;
  }
}

template <class Real, int D, class Space>
[[gnu::cold]] void LifeCycle<Real, D, Space>::set_boundary(Conditions conditions) {
  close_for_immobile_species(conditions);
  if (!has_stepped() || !first().surfaces().covers(conditions[0].surface)) {
    reopen("a periodic axis cannot get a boundary");
    for (int k = 0; k < problems_.size(); ++k) problems_.each[k].add(std::move(conditions[k]));
    return;
  }
  const Mixture<Real, D, Space>& mixture = integrator().mixture();
  std::vector<typename Run::WallsPointer> walls;
  for (int k = 0; k < problems_.size(); ++k) {
    Surfaces<D, Space> surfaces = problems_.each[k].surfaces();
    surfaces.add(std::move(conditions[k]));
    const Walls<Real, D, Space>& old = mixture[k].walls();
    problems_.each[k].naming(
        [&] { walls.push_back(old.with(surfaces, clock().time, old.exposed)); });
  }
  integrator().replace_walls(std::move(walls));
  for (int k = 0; k < problems_.size(); ++k)
    problems_.each[k].take_conditions_of(mixture[k].walls());
}

template <class Real, int D, class Space>
[[gnu::cold]] void LifeCycle<Real, D, Space>::add_obstacle(const Shape<D, Space>& shape,
                                                           Conditions conditions) {
  close_for_immobile_species(conditions);
  reopen("an obstacle cannot be added");
  for (int k = 0; k < problems_.size(); ++k) problems_.each[k].add(shape, std::move(conditions[k]));
}

template <class Real, int D, class Space>
[[gnu::cold]] auto LifeCycle<Real, D, Space>::density(int species) -> Field {
  Run& running = integrator();
  if (has_stepped()) std::get<Running>(phase_).densities.clear();
  const Field field = spare_field(species);
  running.read(species, strided(field));
  return field;
}

template <class Real, int D, class Space>
[[gnu::cold]] auto LifeCycle<Real, D, Space>::liquid_fraction(int species) -> Field {
  require(problems_.each[species].form().melts(),
          "the equation has no latent heat, so nothing melts; give it one by with_latent_heat");
  const Field field = density(species);  // which finds a run that has failed
  const State<Real, D, Space>& state = integrator().mixture()[species];
  state.engine().read_liquid_fraction(state.step(), strided(field));
  return field;
}

template <class Real, int D, class Space>
[[gnu::cold]] void LifeCycle<Real, D, Space>::read_flux(int species,
                                                        const Array<Strided<Real, D>, D>& into) {
  Run& running = integrator();
  running.read(species, {});
  running.throw_if_failed();
  running.controller().begin_call();
  const bool at_rest = !has_stepped() && std::get<Running>(phase_).kind == Start::equilibrium &&
                       !running.mixture()[species].plan().has_face_diffusivities;
  running.mixture().read_flux(species, clock().time, into, at_rest ? density(species) : Field{},
                              running.controller().state.plans);
}

template <class Real, int D, class Space>
[[gnu::cold]] auto LifeCycle<Real, D, Space>::spare_field(int species) -> Field {
  Field& spare = spares_[species];
  if (spare.use_count() != 1) spare = allocate<Field>("density", first().domain.numbering.cells);
  return spare;
}

}  // namespace relaxlb::detail
