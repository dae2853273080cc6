#pragma once

#include <relaxlb/discretisation/discretisation.hpp>
#include <relaxlb/planning/planner.hpp>
#include <relaxlb/walls/link_walls.hpp>

namespace relaxlb::detail {

/// What the user has stated, and the plans that follow from it. Running does not change it.
template <class Real, int D, class Space>
class Problem {
 public:
  Domain<D, Space> domain;
  Options options;
  std::unique_ptr<const Discretisation<Real, D, Space>> discretisation;

  template <AnyEquation E, AnyScheme S>
  Problem(Domain<D, Space> where, const E& equation, const S& scheme, Options how)
      : domain(std::move(where)), options(std::move(how)) {
    team().together([&] {
      check_options(options, runs_on_host<Space>);
      check_memory();
      discretisation =
          std::make_unique<DiscretisationOf<Real, D, Space, E, S>>(equation, scheme, domain.frame);
    });
    domain.number_cells(discretisation->array_strides());
  }

  const Team& team() const { return *domain.team; }
  const Grid<D>& grid() const { return domain.frame.grid; }
  EquationForm form() const { return discretisation->form(); }
  const ErasedScheme<D>& scheme() const { return discretisation->scheme(); }

  const Surfaces<D, Space>& surfaces() const { return surfaces_; }

  void add(WallCondition<D, Space> condition) {
    surfaces_.add(std::move(condition));
    blank_walls_ = std::make_unique<LinkWalls<Real, D, Space>>(domain);
  }

  void add(Shape<D, Space> obstacle, WallCondition<D, Space> condition) {
    surfaces_.shapes.push_back(std::move(obstacle));
    add(std::move(condition));
  }

  /// For a run whose walls have changed.
  void take_conditions_of(const Walls<Real, D, Space>& walls) {
    surfaces_.conditions = walls.conditions();
  }

  /// For a run from t = 0.
  std::unique_ptr<Walls<Real, D, Space>> make_walls() const {
    return blank_walls_->with(surfaces_, 0);
  }

  /// Of all ranks' fluid cells. If `strict`, a fault on any rank throws on all.
  Survey<D> survey(const Walls<Real, D, Space>& walls, Range range, double time,
                   bool strict = true) const {
    Survey<D> survey = discretisation->survey(domain, walls.solid.data(), range, time);
    if (strict) team().together([&] { survey.refuse_fault(); });
    survey.combine(team());
    return survey;
  }

  Planner<D> planner(const Survey<D>& survey) const {
    const Array<bool, D> walled = surfaces_.walled_axes();
    Array<bool, D> inert{};
    for (int a = 0; a < D; ++a) inert[a] = !walled[a] && grid().cells[a] == 1;
    return {scheme(), form(), grid(), inert, options, survey};
  }

  /// For a run that starts with densities and wall values in `data`. Without `dt`, it chooses one.
  Plan<D> plan(const Walls<Real, D, Space>& walls, Range data, std::optional<double> dt) const {
    Plan<D> plan = planner(survey(walls, data, 0)).plan(dt);
    plan.start_range = data;
    if (scheme().shifts) plan.reference = choose_reference(data, walls.ambient, form().has_source);
    if (const std::optional<Range>& given = scheme().kept_bounds) {
      plan.bounds.emplace(*given, data, epsilon<Real>, scheme().keeper_name);
    }
    return plan;
  }

  /// For a run that has reached `time` under `earlier`, whose range, reference and bounds it keeps.
  Plan<D> replanned(const Walls<Real, D, Space>& walls, const Plan<D>& earlier, double time,
                    std::optional<double> dt) const {
    Plan<D> plan = planner(survey(walls, earlier.data(), time)).plan(dt);
    plan.start_range = earlier.start_range;
    plan.reference = earlier.reference;
    plan.bounds = earlier.bounds;
    return plan;
  }

  /// Whether anything but the scheme can take rho out of the data's range.
  bool may_leave_range() const { return form().varies_in_space || !surfaces_.conditions.empty(); }

  Topology<D> topology() const {
    const Frame<D>& frame = domain.frame;
    const Array<bool, D> walled = surfaces_.walled_axes();
    Topology<D> topology;
    for (int face = 0; face < 2 * D; ++face) {
      const int axis = face / 2;
      topology.cut[axis] = frame.is_cut(axis);
      topology.wraps[axis] = !walled[axis] && !frame.is_cut(axis);
      topology.shared[face] =
          frame.is_cut(axis) && !(walled[axis] && frame.touches_face(axis, face % 2));
    }
    return topology;
  }

 private:
  void check_memory() const {
    const double needed = product(cast<double>(domain.frame.block.cells)) * (2 * D + 2) *
                          sizeof(Real) * team().size_on_node();
    require(
        !runs_on_host<Space> || needed < host_memory_bytes(),
        "a grid of {} cells needs {:.3g} GiB, but this machine has {:.3g} GiB; use fewer cells, "
        "float, or more machines",
        tuple_text(grid().cells), needed / 0x1p30, host_memory_bytes() / 0x1p30);
  }

  Surfaces<D, Space> surfaces_;
  // Of the kind that the surfaces need, with no links.
  std::unique_ptr<Walls<Real, D, Space>> blank_walls_ = std::make_unique<Walls<Real, D, Space>>();
};

}  // namespace relaxlb::detail
