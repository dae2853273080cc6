#pragma once

#include <relaxlb/simulation/pilot.hpp>
#include <relaxlb/simulation/start.hpp>
#include <variant>

namespace relaxlb::detail {

/// Owns a problem and its state, and says what may change when. Every call is collective.
///
/// It is `Stated` until it has a density, `Waiting` while its walls are incomplete, and then
/// `Running`. A wall that changes before the first step sends it back to `Waiting`.
template <class Real, int D, class Space>
class LifeCycle {
 public:
  using Field = RankedView<Real, D, Space>;
  using Run = Pilot<Real, D, Space>;

  explicit LifeCycle(Problem<Real, D, Space> problem) : problem_(std::move(problem)) {}
  LifeCycle(const LifeCycle&) = delete;
  LifeCycle& operator=(const LifeCycle&) = delete;
  ~LifeCycle();

  const Problem<Real, D, Space>& problem() const { return problem_; }
  /// Starts a run that is waiting.
  Run& pilot();
  State<Real, D, Space>& state() { return pilot().state(); }

  /// It stands at 0 until the run does more.
  Clock clock() const;
  /// The caller relies on it from then on.
  double dt();
  /// Where `advance_to(time)` would end. A provisional step is fitted to the way.
  Goal goal_at(double time);

  /// `fill` writes the start into a field.
  void initialize(FunctionRef<void(Strided<Real, D>)> fill, Start kind);
  /// Takes the place of `initialize`. Any state there is goes before `make` is called.
  void resume(FunctionRef<std::unique_ptr<Run>()> make);

  void set_boundary(WallCondition<D, Space> condition);
  void add_obstacle(Shape<D, Space> shape, WallCondition<D, Space> condition);

  /// In a field that no caller holds.
  Field density();
  Field liquid_fraction();
  void read_flux(const Array<Strided<Real, D>, D>& into);

  /// Frees the field that readings reuse.
  void drop_spare() { spare_ = {}; }
  /// Call when the density has been changed without a step.
  void forget_start() {
    auto& running = std::get<Running>(phase_);
    running.kind = Start::consistent;
    running.density = {};
  }

 private:
  struct Stated {};

  /// It has a density but no plan, because its walls may still change.
  struct Waiting {
    Field density;
    Start kind;
  };

  struct Running {
    std::unique_ptr<Run> pilot;
    Start kind;
    Field density{};  // of the start, if one that is read back could round to the melting point
  };

  void start(Waiting waiting, double idle_dt = 1);
  bool has_stepped() const { return clock().step > 0 || clock().substep > 0; }
  void reopen(const char* change);
  /// What a run that has not stepped began with.
  Waiting beginning();
  Field spare_field();

  Problem<Real, D, Space> problem_;
  std::variant<Stated, Waiting, Running> phase_;
  Field spare_;
};

template <class Real, int D, class Space>
LifeCycle<Real, D, Space>::~LifeCycle() = default;

template <class Real, int D, class Space>
auto LifeCycle<Real, D, Space>::pilot() -> Run& {
  if (const auto* waiting = std::get_if<Waiting>(&phase_)) start(*waiting);
  require(std::holds_alternative<Running>(phase_),
          "the simulation has no density yet; call initialize or load_checkpoint first");
  return *std::get<Running>(phase_).pilot;
}

template <class Real, int D, class Space>
Clock LifeCycle<Real, D, Space>::clock() const {
  const auto* running = std::get_if<Running>(&phase_);
  return running != nullptr ? running->pilot->clock() : Clock{};
}

template <class Real, int D, class Space>
double LifeCycle<Real, D, Space>::dt() {
  const Options& options = problem_.options;
  if (!std::holds_alternative<Running>(phase_) && options.dt)
    return landing_step(*options.dt, options.land_on);
  pilot().clock().provisional = false;
  return clock().dt;
}

template <class Real, int D, class Space>
Goal LifeCycle<Real, D, Space>::goal_at(double time) {
  if (problem_.options.dt && !std::holds_alternative<Running>(phase_))
    return Clock{.dt = dt()}.goal_at(time, false);
  const double way = time - pilot().clock().shown;
  if (clock().provisional && is_finite(way) && way > 0) {
    if (!has_stepped()) start(beginning(), way / idle_steps);
    pilot().clock().lengthen_to(way / idle_steps / 2.1);
  }
  return clock().goal_at(time, !problem_.options.dt);
}

template <class Real, int D, class Space>
void LifeCycle<Real, D, Space>::initialize(FunctionRef<void(Strided<Real, D>)> fill, Start kind) {
  Waiting waiting{{}, kind};
  problem_.team().together([&] {
    waiting.density = spare_field();
    fill(strided(waiting.density));
  });
  if (problem_.surfaces().unpaired_face() < 0) {
    start(std::move(waiting));
  } else {
    phase_ = std::move(waiting);
  }
}

/// A refused plan leaves the phase as it was, and refused bounds leave it waiting.
template <class Real, int D, class Space>
void LifeCycle<Real, D, Space>::start(Waiting waiting, double idle_dt) {
  auto walls = problem_.make_walls();
  const Range data = data_range(problem_.domain, *walls, read_only(strided(waiting.density)));
  const auto [plan, clock] = problem_.plan(*walls, data, idle_dt);

  // This frees an earlier run's populations before the new ones are allocated.
  const auto [density, kind] = phase_.template emplace<Waiting>(std::move(waiting));
  auto run = std::make_unique<Run>(
      problem_, std::make_unique<State<Real, D, Space>>(problem_, std::move(walls), plan), clock);
  test_bounds(problem_, run->state(), run->warnings);
  run->start(density, kind);
  phase_ = Running{std::move(run), kind, problem_.form().melts ? density : Field{}};
}

template <class Real, int D, class Space>
void LifeCycle<Real, D, Space>::resume(FunctionRef<std::unique_ptr<Run>()> make) {
  if (std::holds_alternative<Running>(phase_)) phase_ = Stated{};
  phase_ = Running{make(), Start::equilibrium};
}

/// Before the first step, the set-up may still change; the start is then planned again.
template <class Real, int D, class Space>
void LifeCycle<Real, D, Space>::reopen(const char* change) {
  require(!has_stepped(), "{} after {} steps; do that before the first step", change, clock().step);
  if (std::holds_alternative<Running>(phase_)) phase_ = beginning();
}

template <class Real, int D, class Space>
auto LifeCycle<Real, D, Space>::beginning() -> Waiting {
  const Running& running = std::get<Running>(phase_);
  return {running.density.size() > 0 ? running.density : density(), running.kind};
}

template <class Real, int D, class Space>
void LifeCycle<Real, D, Space>::set_boundary(WallCondition<D, Space> condition) {
  if (!has_stepped() || !problem_.surfaces().covers(condition.surface)) {
    reopen("a periodic axis cannot get a boundary");
    problem_.add(std::move(condition));
    return;
  }
  Surfaces<D, Space> surfaces = problem_.surfaces();
  surfaces.add(std::move(condition));
  pilot().replace_walls(state().walls().with(surfaces, clock().now(), state().walls().exposed));
  problem_.take_conditions_of(state().walls());
}

template <class Real, int D, class Space>
void LifeCycle<Real, D, Space>::add_obstacle(Shape<D, Space> shape,
                                             WallCondition<D, Space> condition) {
  reopen("an obstacle cannot be added");
  problem_.add(std::move(shape), std::move(condition));
}

template <class Real, int D, class Space>
auto LifeCycle<Real, D, Space>::density() -> Field {
  Run& running = pilot();
  if (has_stepped()) std::get<Running>(phase_).density = {};
  const Field field = spare_field();
  running.read(strided(field));
  return field;
}

template <class Real, int D, class Space>
auto LifeCycle<Real, D, Space>::liquid_fraction() -> Field {
  require(problem_.form().melts,
          "the equation has no latent heat, so nothing melts; give it one by with_latent_heat");
  const Field field = density();  // which finds a run that has failed
  state().engine().read_liquid_fraction(state().step(), strided(field));
  return field;
}

template <class Real, int D, class Space>
void LifeCycle<Real, D, Space>::read_flux(const Array<Strided<Real, D>, D>& into) {
  Run& running = pilot();
  running.read({});
  running.throw_if_failed();
  running.take_in_changes();
  const bool at_rest = !has_stepped() && std::get<Running>(phase_).kind == Start::equilibrium &&
                       !state().plan().conducts;
  state().read_flux(clock().now(), into, at_rest ? density() : Field{});
}

template <class Real, int D, class Space>
auto LifeCycle<Real, D, Space>::spare_field() -> Field {
  if (spare_.use_count() != 1) spare_ = allocate<Field>("density", problem_.domain.numbering.cells);
  return spare_;
}

}  // namespace relaxlb::detail
