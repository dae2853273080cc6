#pragma once

// What a sample conducts as a whole.

#include <relaxlb/run/solve_steady_state.hpp>
#include <relaxlb/steady/periodic_cell.hpp>

namespace relaxlb {

/// A sample that has a diffusivity of 1 where the View is 0, and is solid elsewhere.
template <detail::AnyView View>
struct Solid {
  explicit Solid(View mask) : mask(std::move(mask)) {}

  View mask;
};

namespace detail {

template <AnyView View>
View voxels_of(const Solid<View>& sample) {
  return sample.mask;
}

template <AnyView View>
View voxels_of(const View& sample) {
  static_assert(std::floating_point<typename View::value_type>,
                "relaxlb: a View of diffusivities must hold floats or doubles, so give a mask as "
                "Solid(mask)");
  return sample;
}

template <class T>
concept AnySample = requires(const T sample) { voxels_of(sample); };

template <AnySample T>
using VoxelsOf = decltype(voxels_of(std::declval<T>()));

template <AnySample T>
inline constexpr int sample_rank = view_rank<VoxelsOf<T>>;

template <AnySample T>
Partition<sample_rank<T>> unit_voxels(const T& sample) {
  const auto cells = extents_of(voxels_of(sample));
  return Partition<sample_rank<T>>({.upper = cast<double>(cells), .cells = cells});
}

template <int D>
void check_axis(int axis) {
  require(axis >= 0 && axis < D, "there is no axis {} in {} dimensions; give 0 for x, and so on",
          axis, D);
}

template <int D>
struct FallingAlong {
  Grid<D> grid;
  int axis;

  KOKKOS_INLINE_FUNCTION double operator()(const Vec<D>& x) const {
    return (grid.upper[axis] - x[axis]) / (grid.upper[axis] - grid.lower[axis]);
  }
};

}  // namespace detail

/// A sample between a density of 1 and one of 0 on the two faces of `axis`, with its other faces
/// closed. It is a `Solid`, or a View of diffusivities.
template <int D, detail::AnySample Sample>
auto diffusion_across(const Partition<D>& partition, const Sample& sample, int axis,
                      Options options = {}) {
  using Space = typename detail::VoxelsOf<Sample>::execution_space;
  detail::check_axis<D>(axis);
  const auto with = [&](const auto& diffusivity) {
    return Simulation<D, double, Space>(partition, Equation(LinearFlux<D>{}, diffusivity), options);
  };
  auto simulation = [&] {
    if constexpr (detail::AnyView<Sample>) {
      return with(sample);
    } else {
      return with(1.0);
    }
  }();
  if constexpr (!detail::AnyView<Sample>) simulation.add_obstacle(sample.mask, NoFlux{});
  for (int face = 0; face < 2 * D; ++face) {
    if (face / 2 == axis) simulation.set_boundary(Face(face), Dirichlet{1.0 - face % 2});
    if (face / 2 != axis) simulation.set_boundary(Face(face), NoFlux{});
  }
  simulation.initialize(detail::FallingAlong<D>{partition.grid(), axis});
  return simulation;
}

/// Solves what `diffusion_across` has made, and gives the diffusivity of a uniform box that passes
/// as much. It is 0 if no path leads across.
template <int D, class Real, class Space>
double effective_diffusivity(Simulation<D, Real, Space>& across, int axis,
                             const SteadyCriterion& criterion = {},
                             const SteadyObserver& observer = {}) {
  detail::check_axis<D>(axis);
  const SteadyResult result = solve_steady_state(across, criterion, observer);
  detail::require(result.reached, "the effective diffusivity is not found: {}", result.reason);
  const Grid<D>& grid = across.grid();
  const double length = grid.upper[axis] - grid.lower[axis];
  const double in = across.inflow(Face(2 * axis)).rate;
  const double out = -across.inflow(Face(2 * axis + 1)).rate;
  const double value = (in + out) / 2 * length * length /
                       (grid.cell_volume() * static_cast<double>(grid.cell_count()));
  // All that goes in comes out, unless both are only rounding.
  const double rounding = 1e-13 * detail::Access(across).plan().coefficients.largest_diffusivity();
  return value > rounding && std::abs(in - out) < detail::min(in, out) / 2 ? value : 0;
}

template <int D, detail::AnySample Sample>
double effective_diffusivity(const Partition<D>& partition, const Sample& sample, int axis,
                             const SteadyCriterion& criterion = {},
                             const SteadyObserver& observer = {}) {
  auto across = diffusion_across(partition, sample, axis);
  return effective_diffusivity(across, axis, criterion, observer);
}

template <int D, detail::AnySample Sample>
double effective_diffusivity(const Grid<D>& grid, const Sample& sample, int axis,
                             const SteadyCriterion& criterion = {},
                             const SteadyObserver& observer = {}) {
  return effective_diffusivity(Partition<D>(grid), sample, axis, criterion, observer);
}

/// For cubic voxels.
template <detail::AnySample Sample>
double effective_diffusivity(const Sample& sample, int axis, const SteadyCriterion& criterion = {},
                             const SteadyObserver& observer = {}) {
  return effective_diffusivity(detail::unit_voxels(sample), sample, axis, criterion, observer);
}

/// Of a material that repeats the sample along every axis.
template <int D, detail::AnySample Sample>
Matrix<D> effective_tensor(const Partition<D>& partition, const Sample& sample,
                           const SteadyCriterion& criterion = {},
                           const SteadyObserver& observer = {}) {
  using View = detail::VoxelsOf<Sample>;
  using Space = typename View::execution_space;
  constexpr bool is_mask = !detail::AnyView<Sample>;
  const double tolerance = detail::tolerance_of<double>(criterion);
  detail::Domain<D, Space> domain{detail::default_instance<Space>(),
                                  communicator_of(partition),
                                  {partition.grid(), partition.block()}};
  const View view = detail::voxels_of(sample);
  const detail::OnHost<View> host(domain.space, view);
  domain.number_cells(host.elements.strides);
  std::vector<double> values(domain.numbering.count);
  domain.comm->together([&] {
    const auto voxels =
        domain.frame.local_part(host.elements, detail::extents_of(view), "the sample");
    for (Index n = 0; n < domain.numbering.count; ++n) {
      const auto value = static_cast<double>(voxels[domain.numbering.cell(n)]);
      if (!detail::is_finite(value) || (value < 0 && !is_mask)) {
        auto cell = domain.numbering.cell(n);
        for (int a = 0; a < cell.size(); ++a) cell[a] += domain.frame.block.first[a];
        detail::fail("the sample is {} in cell {}; give finite values of at least 0", value,
                     detail::tuple_text(cell));
      }
      values[n] = is_mask ? (value == 0 ? 1 : 0) : value;
    }
  });

  detail::PeriodicCell<D> cell(domain, [&](Index number) { return values[number]; });
  const auto report = [&](double distance, bool finished) {
    if (observer) observer({cell.cycles, distance, tolerance, finished, domain.comm->rank()});
  };
  Matrix<D> tensor{};
  for (int a = 0; a < D; ++a) {
    const Vec<D> flux = cell.flux(a, tolerance, [&](double change) { report(change, false); });
    for (int b = 0; b < D; ++b) {
      tensor[a][b] += flux[b] / 2;
      tensor[b][a] += flux[b] / 2;
    }
  }
  report(0, true);
  return tensor;
}

template <int D, detail::AnySample Sample>
Matrix<D> effective_tensor(const Grid<D>& grid, const Sample& sample,
                           const SteadyCriterion& criterion = {},
                           const SteadyObserver& observer = {}) {
  return effective_tensor(Partition<D>(grid), sample, criterion, observer);
}

/// For cubic voxels.
template <detail::AnySample Sample>
auto effective_tensor(const Sample& sample, const SteadyCriterion& criterion = {},
                      const SteadyObserver& observer = {}) {
  return effective_tensor(detail::unit_voxels(sample), sample, criterion, observer);
}

}  // namespace relaxlb
