#pragma once

#include <relaxlb/simulation/boundary.hpp>
#include <relaxlb/simulation/bounds.hpp>
#include <relaxlb/simulation/conditions.hpp>
#include <relaxlb/simulation/model.hpp>
#include <relaxlb/simulation/planner.hpp>
#include <relaxlb/simulation/statistics.hpp>

namespace relaxlb::detail {

/// What the user has stated.
template <class Real, int D, class Space>
struct Problem {
  Domain<D, Space> domain;
  Options options;
  std::unique_ptr<Model<Real, D, Space>> model{};
  Conditions<D, Space> conditions{};
  std::unique_ptr<Boundary<Real, D, Space>> (*build_walls)(const Domain<D, Space>&,
                                                           Conditions<D, Space>&) = nullptr;
};

/// Amounts since the start, as sums of densities over this block.
struct Ledger {
  double produced = 0;
  std::vector<double> inflow;  // by surface, without what the links still hold
};

/// A problem in progress. It is made in two stages, and the first has no effect on a state that
/// exists already: the constructor checks and plans, and `allocate` takes the memory.
template <class Real, int D, class Space>
class State {
 public:
  /// `find_data(walls)` gives the range to plan for. `dt` overrides the automatic step.
  [[gnu::cold]] State(Problem<Real, D, Space>& problem,
                      FunctionRef<Range(const Boundary<Real, D, Space>&)> find_data,
                      std::optional<double> dt)
      : problem_(problem),
        domain_(problem.domain),
        model_(*problem.model),
        walled_(problem.conditions.walled_axes()) {
    walls = problem.build_walls != nullptr ? problem.build_walls(domain_, problem.conditions)
                                           : std::make_unique<Boundary<Real, D, Space>>();
    const Range data = find_data(*walls);

    plan = planner(survey(data)).plan(dt);
    plan.data = plan.start_range = data;
    plan.reference = choose_reference();
    if (model_.traits.bounded) bounds().start();
    ledger.inflow.resize(static_cast<std::size_t>(problem.conditions.surface_count()));
  }

  std::unique_ptr<Boundary<Real, D, Space>> walls;
  Plan<D> plan;
  Ledger ledger;
  Index step = 0;
  std::vector<std::string> warnings;

  /// There is one after `allocate`.
  Engine<Real, D, Space>& engine() { return *engine_; }
  const Engine<Real, D, Space>& engine() const { return *engine_; }

  double time() const { return static_cast<double>(step) * plan.dt; }

  [[gnu::cold]] void allocate() {
    const Frame<D>& frame = domain_.frame;
    Topology<D> topology;
    for (int face = 0; face < 2 * D; ++face) {
      const int axis = face / 2;
      topology.cut[axis] = frame.is_cut(axis);
      topology.wraps[axis] = !walled_[axis] && !frame.is_cut(axis);
      topology.shared[face] =
          frame.is_cut(axis) && !(walled_[axis] && frame.touches_face(axis, face % 2));
    }
    const Team& team = *domain_.team;
    const Options& options = problem_.options;
    const Tiling tiling = completed(
        options.tiling, Index{domain_.space.concurrency()} * team.size_on_node(), read_caches());
    team.together([&] {
      engine_ = std::make_unique<Engine<Real, D, Space>>(
          domain_.space, domain_.team, model_,
          Layout<D>(domain_.numbering, topology.wraps, sizeof(Real)), topology, options.sweep,
          tiling, !runs_on_host<Space> && !options.gpu_aware_mpi);
    });
    depth_ = static_cast<Index>(team.combined(static_cast<double>(engine().depth()), Combine::min));
    engine().store.guarded = model_.traits.bounded;
    apply_plan();
    attach_walls();
  }

  /// Hands the plan to the kernel.
  void apply_plan() {
    model_.configure(plan);
    // Flushing must lose nothing that counts, in whatever units.
    const double fed = model_.traits.has_source ? plan.dt * magnitude(plan.survey.source) : 0;
    const double size = max(magnitude(plan.data), fed);
    engine().store.flushes = size == 0 || size * epsilon<Real> * epsilon<Real> > tiny<Real>;
    engine().store.lower = static_cast<Real>(plan.bounds.lower - plan.reference);
    engine().store.upper = static_cast<Real>(plan.bounds.upper - plan.reference);
  }

  void attach_walls() { walls->attach(plan, model_.wall_weights(), depth_, engine().store); }

  /// Bounded widens its bounds to wall data as they come, which it can do only between steps.
  Index depth() const { return model_.traits.bounded && walls->varies ? 1 : depth_; }

  /// Takes up to `depth()` steps at once.
  Tally advance(Index count, bool will_read) {
    for (Index level = 0; level < (walls->varies ? count : 0); ++level) {
      const Range data = walls->refresh(plan, step + level, level, model_.traits.bounded);
      if (data.empty()) continue;
      bounds().admit(data);
      apply_plan();
    }
    const Tally tally = engine().advance(step, count, will_read);
    step += count;
    ledger.produced += tally.produced;
    return tally;
  }

  Reading read(Strided<Real, D> field) const {
    return model_.read(domain_.space, engine().store, {step, field, engine().sums()},
                       engine().by_rows());
  }

  /// The range of the populations' sums.
  Range range() const {
    const Range range = total(domain_, TotalPopulations<Real, D>{engine().store, step}).range;
    return {range.lower + plan.reference, range.upper + plan.reference};
  }

  [[gnu::cold]] Survey<D> survey(Range range, bool strict = true) const {
    // Slopes need a width, also where the data are all one value.
    const double size = magnitude(range);
    range.upper = max(range.upper, range.lower + (size > 0 ? 1e-3 * size : 1e-6));
    return model_.survey(domain_.space, domain_.numbering, walls->solid.data(), range, time())
        .combined(*domain_.team, strict);
  }

  Planner<D> planner(const Survey<D>& survey) const {
    Array<bool, D> inert{};
    for (int a = 0; a < D; ++a) inert[a] = !walled_[a] && domain_.frame.grid.cells[a] == 1;
    return {model_.facts(), model_.traits, domain_.frame.grid, inert, problem_.options, survey};
  }

  BoundsKeeper<D> bounds() { return {plan, model_.traits.given_bounds, epsilon<Real>, warnings}; }

  /// Whether anything but the scheme can take rho out of the data's range.
  bool may_leave_range() const { return model_.traits.varies_in_space || walls->exists; }

  /// Overwrites the populations, so it comes before the start.
  [[gnu::cold]] void test_bounds() {
    double crossing_steps = infinity;
    for (int a = 0; a < D; ++a) {
      const auto cells = static_cast<double>(domain_.frame.grid.cells[a]);
      crossing_steps = min(crossing_steps, cells / std::abs(plan.frozen.velocity[a]));
    }
    bounds().test([&](double constant, int side) { return trial_step(constant, side); },
                  walls->feeds || model_.traits.has_source, crossing_steps);
    ledger.produced = 0;
    apply_plan();
    attach_walls();
  }

 private:
  [[gnu::cold]] double trial_step(double constant, int side) {
    if (model_.traits.has_source) {
      Range source = survey({constant, constant}).source;
      if (outward_of(side) * side_of(source, side) > 0) return infinity;
    }
    apply_plan();
    const auto value = upload("constant", domain_.space, std::vector{static_cast<Real>(constant)});
    model_.populate(domain_.space, engine().store, {{value.data(), {}}});
    engine().advance(0, 1);
    step = 1;
    Range reached = range();
    step = 0;
    return outward_of(side) * (side_of(reached, side) - constant);
  }

  /// A range far from 0, such as 300 to 301, would waste most of a float's digits.
  double choose_reference() const {
    // A single value counts only as the whole data, and only if no source can take rho far from it.
    const auto is_far = [](Range range) {
      return !range.empty() && 2 * range.width() < magnitude(range);
    };
    const auto middle = [](Range range) {
      return static_cast<Real>(range.lower + range.width() / 2);
    };
    if (!model_.traits.may_shift) return 0;
    if (is_far(plan.data) && (plan.data.width() > 0 || !model_.traits.has_source))
      return middle(plan.data);
    if (is_far(walls->ambient) && walls->ambient.width() > 0) return middle(walls->ambient);
    return 0;
  }

  Problem<Real, D, Space>& problem_;
  const Domain<D, Space>& domain_;
  Model<Real, D, Space>& model_;
  Array<bool, D> walled_;
  std::unique_ptr<Engine<Real, D, Space>> engine_;
  Index depth_ = 1;
};

}  // namespace relaxlb::detail
