#pragma once

// What a simulation has around some points, gathered from the ranks that hold it.

#include <array>
#include <relaxlb/io/near_walls.hpp>
#include <relaxlb/simulation/access.hpp>
#include <vector>

namespace relaxlb::detail {

/// Gives every rank the items that their owners have. One that no rank owns stays as it is.
template <class T>
void share_owned(const Communicator& comm, std::vector<T>& items,
                 const std::vector<std::size_t>& owned) {
  if (comm.size() == 1) return;
  // A sum of zeros and one 32-bit word is exact. The last number counts the owners.
  using Words = std::array<std::uint32_t, sizeof(T) / sizeof(std::uint32_t)>;
  constexpr std::size_t size = std::tuple_size_v<Words> + 1;
  std::vector<double> all(items.size() * size);
  Words words{};
  for (const std::size_t n : owned) {
    std::memcpy(words.data(), &items[n], sizeof(T));
    *std::copy(words.begin(), words.end(), &all[n * size]) = 1;
  }
  comm.combine(all, Combine::sum);
  for (std::size_t n = 0; n < items.size(); ++n) {
    for (std::size_t i = 0; i < words.size(); ++i)
      words[i] = static_cast<std::uint32_t>(all[n * size + i]);
    if (all[n * size + words.size()] != 0)
      std::memcpy(static_cast<void*>(&items[n]), words.data(), sizeof(T));
  }
}

/// Every call that gathers is collective, and touches only the cells around the points.
template <int D, class Real, class Space>
class Surroundings {
 public:
  using Points = std::vector<Vec<D>>;

  explicit Surroundings(const Access<D, Real, Space>& access)
      : access_(access),
        domain_(access.domain()),
        grid_(domain_.frame.grid),
        walled_(access.walled_axes()) {}

  /// The points that lie in this rank's cells. The user's callables are asked only about those.
  std::vector<std::size_t> owned(const Points& points) const {
    std::vector<std::size_t> own;
    for (std::size_t n = 0; n < points.size(); ++n) {
      if (number_of(grid_.cell_at(points[n])) >= 0) own.push_back(n);
    }
    return own;
  }

  /// With no side chosen yet. The points may lie outside the box.
  std::vector<Stencil<D>> stencils(const Points& points) const {
    std::vector<Corner<D>> corners(points.size() * around);
    std::vector<std::size_t> own;
    std::vector<Index> cells;
    for (std::size_t n = 0; n < corners.size(); ++n) {
      const auto k = static_cast<unsigned>(n % around);
      const Index number = locate(points[n / around], k, corners[n].offset);
      if (number < 0) continue;
      own.push_back(n);
      cells.push_back(number);
      find_cuts<D>(corners[n], k, number, domain_.frame.spacing, access_.crossings());
    }
    const std::vector<Sample> samples = access_.sample(cells);
    for (std::size_t i = 0; i < samples.size(); ++i) {
      corners[own[i]].fluid = samples[i].fluid;
      corners[own[i]].solid = !samples[i].fluid;
      corners[own[i]].density = samples[i].density;
    }
    share_owned(access_.comm(), corners, own);
    std::vector<Stencil<D>> all(points.size());
    for (std::size_t n = 0; n < corners.size(); ++n)
      all[n / around].corners[static_cast<Index>(n % around)] = corners[n];
    return all;
  }

  /// For each point, the nearest surface of a signed distance that is within a cell of it, if any.
  std::vector<NearWall<D>> curved_walls(const Points& points) const {
    std::vector<NearWall<D>> walls(points.size());
    const auto& shapes = access_.surfaces().shapes;
    if (shapes.empty()) return walls;
    const std::vector<std::size_t> own = owned(points);
    const Vec<D>& spacing = domain_.frame.spacing;
    const double step = 1e-4 * smallest(spacing);  // of a slope: within any plate, above rounding
    Points places;
    for (const std::size_t n : own) {
      places.insert(places.end(), 2 * D + 1, points[n]);
      for (int face = 0; face < 2 * D; ++face)
        places.end()[face - 2 * D][face / 2] += (2 * (face % 2) - 1) * step;
    }
    for (int shape = 0; shape < std::ssize(shapes); ++shape) {
      if (!shapes[shape].distance) continue;
      const std::vector<double> levels = evaluate(shapes[shape].distance, places, 0);
      for (std::size_t i = 0; i < own.size(); ++i) {
        const double* const level = &levels[i * (2 * D + 1)];
        Vec<D> slope{};
        for (int a = 0; a < D; ++a) slope[a] = (level[2 * a + 2] - level[2 * a + 1]) / (2 * step);
        const double length = std::sqrt(dot(slope, slope));
        // A level that only says "in" or "out" is as a mask.
        if (!(length > 0)) continue;
        NearWall<D> wall{2 * D + shape, times(filled<D>(-1 / length), slope), *level / length};
        if (std::abs(wall.depth) < on_surface * wall.reach(spacing)) wall.depth = 0;
        if (wall.depth < min(wall.reach(spacing), walls[own[i]].depth)) walls[own[i]] = wall;
      }
    }
    share_owned(access_.comm(), walls, own);
    return walls;
  }

  /// By point and corner, for the stencils that are `wanted`, at the density that each has.
  std::vector<TermsNear<D>> terms(const Points& points, const std::vector<Stencil<D>>& stencils,
                                  const std::vector<std::size_t>& wanted) const {
    if (wanted.empty()) return {};
    const Plan<D>& plan = access_.plan();
    std::vector<TermsQuery<D>> queries;
    std::vector<std::size_t> own;
    for (std::size_t i = 0; i < wanted.size(); ++i) {
      const Stencil<D>& stencil = stencils[wanted[i]];
      const double rho = clamp(stencil.mean(), plan.defined.lower, plan.defined.upper);
      // Towards the middle of the range, where the flux has a value.
      const double nearby =
          rho + std::copysign(1e-6 * (scale_of(plan.seen) + std::abs(rho)) + tiny<float>,
                              plan.seen.middle() - rho);
      for (unsigned k = 0; k < around; ++k) {
        TermsQuery<D> query{};
        query.cell = locate(points[wanted[i]], k, query.to_point);
        if (query.cell < 0 || !stencil.reaches(k)) continue;
        for (int a = 0; a < D; ++a) {
          query.sides[a] = side_towards_point(k, a);
          query.to_point[a] = std::abs(query.to_point[a]);
          query.to_end[a] = stencil.corners[k].cuts[a].distance;
        }
        query.densities = {rho, nearby};
        queries.push_back(query);
        own.push_back(i * around + k);
      }
    }
    const std::vector<TermsNear<D>> answers = access_.terms_near(queries);
    std::vector<TermsNear<D>> all(wanted.size() * around);
    for (std::size_t i = 0; i < own.size(); ++i) all[own[i]] = answers[i];
    share_owned(access_.comm(), all, own);
    return all;
  }

  /// On this rank alone.
  std::vector<double> evaluate(const PointFunction<D, Space>& function, const Points& points,
                               double time) const {
    const auto values = domain_.pool.template borrow<double>(std::ssize(points));
    function(domain_.space, domain_.pool.upload(points), {time}, values.data());
    return download(domain_.space, values);
  }

 private:
  static constexpr unsigned around = Stencil<D>::count;

  /// The number in this block of a cell of the grid, or -1.
  Index number_of(Indices<D> cell) const {
    for (int a = 0; a < D; ++a) {
      cell[a] -= domain_.frame.block.first[a];
      if (cell[a] < 0 || cell[a] >= domain_.frame.block.cells[a]) return -1;
    }
    return domain_.numbering.number(cell);
  }

  /// The same of a point's corner `k`. It sets the `offset` from there to the point.
  Index locate(const Vec<D>& point, unsigned k, Vec<D>& offset) const {
    Indices<D> cell{};
    for (int a = 0; a < D; ++a) {
      const double at = (point[a] - grid_.lower[a]) / domain_.frame.spacing[a] - 0.5;
      const Index count = grid_.cells[a];
      cell[a] = static_cast<Index>(std::floor(at)) + 1 - side_towards_point(k, a);
      offset[a] = at - static_cast<double>(cell[a]);
      if (!walled_[a]) cell[a] = (cell[a] % count + count) % count;
    }
    return number_of(cell);
  }

  const Access<D, Real, Space>& access_;
  const Domain<D, Space>& domain_;
  const Grid<D>& grid_;
  Array<bool, D> walled_;
};

}  // namespace relaxlb::detail
