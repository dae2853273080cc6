#pragma once

#include <relaxlb/core/memory_limits.hpp>
#include <relaxlb/lattice_units/discretisation.hpp>
#include <relaxlb/subdomain/halo_field.hpp>
#include <relaxlb/time_step/advice.hpp>
#include <relaxlb/time_step/clock.hpp>
#include <relaxlb/time_step/flow_advice.hpp>
#include <relaxlb/time_step/planner.hpp>
#include <relaxlb/time_step/shorter_step.hpp>
#include <relaxlb/walls/link_walls.hpp>

namespace relaxlb::detail {

/// One density's part in a simulation.
struct Role {
  std::string name{};
  int number = 0;
  int among = 1;  // so many species
  bool is_immobile = false;

  Range bounds{not_a_number, not_a_number};  // that are given, where no limiter keeps them
};

/// What the user has stated of one density, and the plans that follow from it. Running does not
/// change it.
template <class Real, int D, class Space>
class Problem {
 public:
  Domain<D, Space> domain;
  Options options;
  Role role;
  std::unique_ptr<const Discretisation<Real, D, Space>> discretisation;

  using Discretise = FunctionRef<std::unique_ptr<const Discretisation<Real, D, Space>>()>;

  Problem(Domain<D, Space> where, Discretise discretise, Options how, Role part)
      : domain(std::move(where)), options(std::move(how)), role(std::move(part)) {
    comm().together([&] {
      check_options(options, runs_on_host<Space>);
      naming([&] { discretisation = discretise(); });
      // The least store that it may need, the field that it starts from, and the faces' velocities.
      check_memory((may_hold_densities() ? 2 : 2 * D + 1) + 1 +
                   (form().gives_face_velocities() ? D : 0));
    });
  }

  /// Refuses a grid on which all species cannot have so many more values a cell.
  void check_memory(int values) const {
    if (!runs_on_host<Space>) return;
    require_memory(
        product(cast<double>(domain.frame.block.cells)) * values * sizeof(Real) * role.among,
        comm().size_on_node(), text("a grid of {} cells", tuple_text(grid().cells)),
        "use fewer cells, float, or more machines");
  }

  /// What messages about it start with.
  std::string prefix() const { return role.among > 1 ? "for " + role.name + ", " : ""; }

  /// Says in any error of the `work` which species it is about.
  void naming(FunctionRef<void()> work) const {
    try {
      work();
    } catch (const NonFiniteError&) {
      throw;
    } catch (const Error& error) {
      if (role.among == 1) throw;
      fail("{}{}", prefix(), error.what() + std::string_view("relaxlb: ").size());
    }
  }

  const Communicator& comm() const { return *domain.comm; }
  const Grid<D>& grid() const { return domain.frame.grid; }

  EquationForm form() const {
    EquationForm form = discretisation->form();

    form.walls_react = surfaces_.react();
    if (role.among > 1) form.role = EquationForm::Role::among_others;
    if (role.is_immobile) form.role = EquationForm::Role::immobile;
    return form;
  }

  const ErasedScheme<D>& scheme() const { return discretisation->scheme(); }

  /// Whether a neighbour can work out what a cell sends from its density and the face between them.
  bool may_hold_densities() const {
    return !options.keep_populations && scheme().standard && form().has_flow_of_faces() &&
           !form().has_tensor();
  }
  bool keeps_named_bounds() const { return scheme().kept_bounds && !scheme().is_default; }

  /// For a scheme that keeps any.
  Bounds bounds_for(Range data) const {
    return {scheme().kept_bounds.value_or(Range{}), data, epsilon<Real>,
            keeps_named_bounds() ? scheme().collision_name : nullptr};
  }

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
    surfaces_.replace(walls.conditions());
  }

  /// For a run from t = 0.
  std::unique_ptr<Walls<Real, D, Space>> make_walls() const {
    auto walls = blank_walls_->with(surfaces_, 0, {});
    walls->fill_with(discretisation->medium(domain, surfaces_.walled_axes(), walls->solid));
    enclose_flow(*walls);
    if (form().gives_face_velocities()) walls->flow->refresh(0);
    return walls;
  }

  void enclose_flow(Walls<Real, D, Space>& walls) const {
    if (walls.flow)
      walls.flow->enclose(surfaces_.walled_axes(), walls.solid,
                          walls.face_marks(form().advective()));
  }

  /// Closed walls need links where a plan's flow may run into them. One that can have links gets
  /// them before it runs fast into an obstacle, and an advective one runs into nothing.
  Exposure<D> exposure(const Plan<D>& plan, const Walls<Real, D, Space>& walls) const {
    Exposure<D> exposed{};
    if (form().advective()) return exposed;
    std::copy(plan.fast.begin(), plan.fast.end(), exposed.begin());
    exposed[D] = plan.is_fast() && !walls.flow;
    return exposed;
  }

  /// Whether a fast flow gathers much of rho in single cells, and no limiter is there for that.
  bool piles_up(const Plan<D>& plan, const Walls<Real, D, Space>& walls) const {
    if (!plan.is_fast() || plan.keeps_a_bound() || !options.check_stability) return false;
    // With nothing to drive it, only a flow that converges takes the default scheme's bounds away.
    const bool is_driven = form().has_source() || form().has_coupled_source() || walls.feed;
    if (plan.bounds && !is_driven && walls.dam) return true;
    if (form().constant_velocity()) return walls.obstruct;
    return plan.has_face_velocities && !form().advective() && walls.flow->gathers();
  }

  auto cells(const Walls<Real, D, Space>& walls, const Probe& probe) const {
    return typename Discretisation<Real, D, Space>::Cells{domain, walls.solid.data(), probe,
                                                          walls.enthalpy_unit()};
  }

  enum class Asking : std::uint8_t {
    transport,
    all,      // the source too, but not the faces' load, which only the choice of a step needs
    strictly  // and each term must be defined at all the densities
  };

  /// Of all ranks' fluid cells. A fault on any rank throws on all.
  CoefficientBounds<D> coefficients(const Walls<Real, D, Space>& walls, const Probe& probe,
                                    double time, Asking asking = Asking::all) const {
    auto asked = cells(walls, probe);
    asked.with_source = asking != Asking::transport;
    CoefficientBounds<D> coefficients;
    // What a cell's links can conduct is known only beside the largest diffusivity.
    for (int pass = form().has_capacity() && form().allows_face_diffusivities() ? 2 : 1; pass > 0;
         --pass) {
      coefficients = discretisation->coefficients(asked, time, asking == Asking::strictly);
      comm().together([&] { coefficients.refuse_fault(); });
      coefficients.combine(comm());
      asked.most_diffusivity = coefficients.largest_diffusivity() * asked.unit;
    }
    for (int a = 0; a < D; ++a)
      coefficients.idle[a] =
          grid().cells[a] == 1 && !walls.crossed[a] && !form().has_coupled_flux();
    if (walls.conduction) {
      const LayerBounds<D> found = add_layers(walls, asked, time, coefficients);
      if (asking != Asking::all) add_load(walls, asked, found, coefficients);
    }
    coefficients = with_face_speeds(walls, coefficients);
    if (asking != Asking::all && walls.conduction &&
        planner(coefficients, true).may_gain_from_fast_links()) {
      walls.conduction->preview_fast_links(
          walls.fields(0).enthalpy, [&](const LinkDiffusivities<Real, D>& links) {
            coefficients.fast_load = fast_load(walls, probe, time, coefficients, links);
          });
    }
    return coefficients;
  }

  /// As `CoefficientBounds` has it, over all ranks, for the flow at `time` on these `links`.
  double fast_load(const Walls<Real, D, Space>& walls, const Probe& probe, double time,
                   const CoefficientBounds<D>& coefficients,
                   const LinkDiffusivities<Real, D>& links) const {
    if (form().flux_kind == EquationForm::Flux::face_velocities && walls.flow->gathers())
      return infinity;
    Vec<D> per_spacing = inverse(grid().spacing());
    for (int a = 0; a < D; ++a) per_spacing[a] *= coefficients.idle[a] ? 0 : 1;
    const auto feeds = domain.pool.upload(walls.feeds(time, {probe.values, 0}));
    const FastLoad own = discretisation->fast_load(cells(walls, probe),
                                                   {probe.values,
                                                    time,
                                                    surfaces_.walled_axes(),
                                                    per_spacing,
                                                    {feeds.data(), feeds.data() + feeds.size()},
                                                    links,
                                                    control::fast_weight_per_flow},
                                                   walls.fields(0));
    const double load =
        max(own.weights / control::fast_total_weight, own.skew / control::most_skew);
    return comm().combined(load, Combine::max) / walls.enthalpy_unit();
  }

  /// The same for less, and only of the terms that can change. It reports a fault, and does not
  /// throw.
  CoefficientBounds<D> coarse_sample(const Walls<Real, D, Space>& walls, const Probe& probe,
                                     double time) const {
    CoefficientBounds<D> found = discretisation->coarse_sample(cells(walls, probe), time);
    const bool faulty = comm().any(found.fault.term != CoefficientBounds<D>::Term::none);
    found.combine(comm());
    if (faulty) found.report({CoefficientBounds<D>::Term::flux});
    if (walls.conduction)
      found.include_layers(layers(walls, probe, time, false), walls.enthalpy_unit());
    return with_face_speeds(walls, found);
  }

  /// Whether the flux and the diffusivity have values at one density, in all ranks' fluid cells.
  bool is_defined_at(const Walls<Real, D, Space>& walls, double rho, double time) const {
    return !comm().any(!discretisation->is_defined_at(cells(walls, {}), rho, time));
  }

  /// Over all ranks. Walls with a gradient feed as they do at the diffusivity `mu`.
  OutwardRate outward_rate(const Walls<Real, D, Space>& walls, Range levels, double time, double mu,
                           const Vec<2>* coupled_sources = nullptr) const {
    if (!may_leave_range()) return {};
    const auto feeds = domain.pool.upload(walls.feeds(time, {levels, mu}));
    OutwardRate outward_rate =
        discretisation->outward_rate(domain.space,
                                     {levels,
                                      time,
                                      domain.numbering,
                                      surfaces_.walled_axes(),
                                      walls.solid.data(),
                                      walls.thin_faces.data(),
                                      {feeds.data(), feeds.data() + feeds.size()},
                                      coupled_sources},
                                     walls.fields(0));
    comm().combine(outward_rate.total.values, Combine::max);
    comm().combine(outward_rate.source.values, Combine::max);
    return outward_rate;
  }

  Planner<D> planner(const CoefficientBounds<D>& coefficients,
                     bool has_face_diffusivities = false) const {
    const Array<bool, D> walled = surfaces_.walled_axes();
    Array<bool, D> inert{};
    for (int a = 0; a < D; ++a)
      inert[a] = (!walled[a] && grid().cells[a] == 1) || coefficients.idle[a];
    return {scheme(), form(), grid(), inert, options, coefficients, has_face_diffusivities};
  }

  /// Whether anything but the scheme can take rho out of the data's range.
  bool may_leave_range() const {
    return form().varies_in_space() || form().has_coupled_source() || !surfaces_.conditions.empty();
  }

  Topology<D> topology() const {
    const Frame<D>& frame = domain.frame;
    const Array<bool, D> walled = surfaces_.walled_axes();
    Topology<D> topology{.shared = frame.shared_faces(walled)};
    for (int axis = 0; axis < D; ++axis) {
      topology.cut[axis] = frame.is_divided(axis);
      topology.wraps[axis] = !walled[axis] && !frame.is_divided(axis);
    }
    return topology;
  }

  static CoefficientBounds<D> with_face_speeds(const Walls<Real, D, Space>& walls,
                                               CoefficientBounds<D> coefficients) {
    if (!walls.flow) return coefficients;
    const Vec<D> speed = walls.flow->speed();
    for (int a = 0; a < D; ++a)
      coefficients.speed[a] = max(coefficients.speed[a], speed[a] / walls.enthalpy_unit());
    return coefficients;
  }

 private:
  LayerBounds<D> layers(const Walls<Real, D, Space>& walls, const Probe& probe, double time,
                        bool thorough) const {
    return walls.conduction->bound_layers(time, probe.values, walls.fields(0).enthalpy, thorough);
  }

  /// Completes a full sample with the layers of the diffusivity, and returns those. A thin
  /// layer that happens to cover a centre does not make the flow too fast for links.
  LayerBounds<D> add_layers(const Walls<Real, D, Space>& walls,
                            const typename Discretisation<Real, D, Space>::Cells& asked,
                            double time, CoefficientBounds<D>& found) const {
    const LayerBounds<D> bounds = layers(walls, asked.probe, time, true);
    if (bounds.found && found.peclet > fast_peclet) {
      const auto left_out = walls.conduction->solid_or_layered(found.speed);
      auto others = asked;
      others.solid = left_out.data();
      CoefficientBounds<D> rest = discretisation->coefficients(others, time, false);
      rest.combine(comm());
      if (rest.peclet <= fast_peclet) {
        found.peclet = rest.peclet;
        found.cancelling = rest.cancelling;
      }
    }
    found.include_layers(bounds, asked.unit);
    return bounds;
  }

  /// Completes it with the load of the faces, where that decides the step.
  void add_load(const Walls<Real, D, Space>& walls,
                const typename Discretisation<Real, D, Space>::Cells& asked,
                const LayerBounds<D>& layers, CoefficientBounds<D>& found) const {
    const EquationForm form = this->form();
    const bool varies = form.diffusivity.place || form.has_capacity();
    if (options.dt || form.diffusivity.time || form.flux.density || !varies ||
        !needs_face_diffusivities(found, form, grid(), {}, true))
      return;
    const double load = max(load_at_centres(walls, asked), layers.load) / asked.unit;
    const double most = 2 * sum(StepLimits<D>(found, form, grid(), true, false).diffusion);
    if (load > 0) found.load_share = min(load / most, 1.0);
  }

  /// As `BoundLoad` finds it, over all ranks.
  double load_at_centres(const Walls<Real, D, Space>& walls,
                         const typename Discretisation<Real, D, Space>::Cells& asked) const {
    BoundLoad<Real, D> bound{{}, walls.fields(0).enthalpy, {}};
    Array<Buffer<double, Space>, D> fields;
    for (int a = 0; a < D; ++a) {
      const double dx = domain.frame.spacing[a];
      bound.scale[a] = grid().cells[a] > 1 ? 1 / (dx * dx) : 0;
      bound.most[a] = bound.most[0];
      if (a > 0 && form().shape == EquationForm::Shape::scalar) continue;
      RankedView<Real, D, Space> most;
      comm().together([&] {
        most = allocate<RankedView<Real, D, Space>>("diffusivity", domain.numbering.cells);
      });
      discretisation->most_diffusivity(asked, a, strided(most));
      const HaloField<D> halo =
          surrounded<Real>(domain, most, walls.solid, surfaces_.walled_axes());
      most = {};
      fields[a] = upload("diffusivity", domain.space, halo.values);
      bound.most[a] = read_only(halo.over(fields[a].data()));
    }
    const Load load =
        reduce_cells<Load>("relaxlb::bound_load", domain.space, domain.numbering, bound);
    return comm().combined(load.most, Combine::max);
  }

  Surfaces<D, Space> surfaces_;
  // Of the kind that the surfaces need, with no links.
  std::unique_ptr<Walls<Real, D, Space>> blank_walls_ = std::make_unique<Walls<Real, D, Space>>();
};

}  // namespace relaxlb::detail
