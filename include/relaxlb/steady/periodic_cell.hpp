#pragma once

// The cell problem of homogenisation. In a mean gradient along one axis, the density is that slope
// plus a periodic part, which the slope's flux feeds wherever the links differ.

#include <relaxlb/steady/cell_matrix.hpp>

namespace relaxlb::detail {

/// Its diffusivities are over the `unit`, and over dx^2 in the finest spacing.
template <int D>
class PeriodicCell {
 public:
  /// `diffusivity` takes a cell's number. It is collective.
  template <class Space>
  PeriodicCell(const Domain<D, Space>& domain, FunctionRef<double(Index)> diffusivity)
      : cells_(domain, {}, [&](Index number) { return diffusivity(number) == 0; }),
        grid_(domain.frame.grid),
        unit_(cells_.executor.most(cells_.numbering.count, diffusivity)),
        multigrid_(matrix(diffusivity), pairing_rounds(grid_), scratch_) {}

  Index cycles = 0;

  /// The mean flux against a unit gradient along `axis`, to within the
  /// `tolerance` of its largest part. `report` hears of each cycle's change.
  Vec<D> flux(int axis, double tolerance, FunctionRef<void(double)> report) {
    const HostExecutor& executor = cells_.executor;
    std::vector<double> periodic(cells_.with_ghosts());
    const Slab<float> residual(scratch_, cells_.count);
    const Slab<float> change(scratch_, cells_.count);
    Vec<D> before = mean_flux(periodic, axis);
    // Floats are not enough for one solve, and two show how far the first was off.
    for (int round = 0;; ++round) {
      require(round < 12,
              "the effective tensor is not found to within {:g}; give a larger tolerance",
              tolerance);
      executor.for_each(cells_.count, [&](Index node) {
        double gain = 0;
        for (int face = 0; face < 2 * D; ++face) gain += inflow(periodic, axis, node, face);
        residual[node] = static_cast<float>(gain);
      });
      double most = 0;
      multigrid_.solve(
          residual.data(), change.data(),
          [&](double step) {
            ++cycles;
            report(step / static_cast<double>(grid_.cells[axis]));
            return step > 1e-3 * (most = max(most, step));
          },
          [](float* /*direction*/) {});
      executor.for_each(cells_.count, [&](Index node) { periodic[node] += change[node]; });
      cells_.border.share(executor.comm(), periodic.data());

      Vec<D> after = mean_flux(periodic, axis);
      const double noise = 1e-13 * unit_;
      bool settled = round > 0;
      for (int a = 0; a < D; ++a) {
        settled = settled && std::abs(after[a] - before[a]) <= tolerance * after[axis] + noise;
        if (std::abs(after[a]) <= 10 * noise) after[a] = 0;
      }
      if (settled) return after;
      before = after;
    }
  }

 private:
  double stretch(int axis) const { return grid_.spacing()[axis] / smallest(grid_.spacing()); }

  SparseMatrix matrix(FunctionRef<double(Index)> diffusivity) {
    const CellTerms<D> terms{{scratch_, cells_.with_ghosts()}};
    cells_.for_each([&](const Indices<D>& /*cell*/, Index number, Node node) {
      for (int a = 0; a < D; ++a) {
        terms.diffusivities[node][a] =
            static_cast<float>(diffusivity(number) / (unit_ * stretch(a) * stretch(a)));
      }
    });
    return cell_matrix(cells_, terms, false, scratch_);
  }

  /// Where the density rises by 1 in each cell along `axis`.
  double inflow(const std::vector<double>& periodic, int axis, Index node, int face) const {
    const MatrixEntry entry = multigrid_.matrix().entries[node * 2 * D + face];
    const double slope = face / 2 == axis ? 2 * (face % 2) - 1 : 0;
    return entry.weight * (periodic[entry.other] - periodic[node] + slope);
  }

  Vec<D> mean_flux(const std::vector<double>& periodic, int axis) const {
    Vec<D> flux{};
    for (int a = 0; a < D; ++a) {
      flux[a] = unit_ * stretch(a) * stretch(axis) / static_cast<double>(grid_.cell_count()) *
                cells_.executor.sum(cells_.count, [&](Index node) {
                  return inflow(periodic, axis, node, 2 * a + 1);
                });
    }
    return flux;
  }

  FluidCells<D> cells_;
  Grid<D> grid_;
  double unit_;
  Scratch scratch_;
  Multigrid multigrid_;
};

}  // namespace relaxlb::detail
