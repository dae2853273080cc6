#pragma once

// A peer for the effective diffusivity of a mask: red-black successive over-relaxation in floats,
// with the factor and the stopping rule that are usual for images.

#include <cmath>
#include <relaxlb/relaxlb.hpp>
#include <vector>

namespace bench {

namespace lb = relaxlb;

/// A cube with a layer of zeros round it. Each colour has an array of its own, so that rows
/// vectorise without waste.
class RedBlack {
 public:
  explicit RedBlack(const lb::Simulation<3>::Mask& solid)
      : solid_(solid), n_(static_cast<int>(solid.extent(0))), row_(n_ / 2 + 2) {
    for (const int colour : {0, 1}) {
      values_[colour].resize(at(n_ + 1, 0, 0));
      links_[colour].resize(at(n_ + 1, 0, 0), INFINITY);
    }
    for (int x = 0; x < n_; ++x) {
      for (int y = 0; y < n_; ++y) {
        for (int z = 0; z < n_; ++z) start(x, y, z);
      }
    }
  }

  int sweeps = 0;

  /// It stops when the fluxes through both faces agree and have stopped changing.
  double effective_diffusivity(double tolerance) {
    for (double before = 0; sweeps < 200 * n_;) {
      for (const int last = sweeps + 50; sweeps < last; ++sweeps) {
        relax(0);
        relax(1);
      }
      const double in = flux(0, 1);
      const double out = -flux(n_ - 1, 0);
      if (std::abs(in - out) < tolerance * in && std::abs(in - before) < tolerance * in)
        return (in + out) / 2;
      before = in;
    }
    throw std::runtime_error("SOR stalls in floats; give a larger tolerance");
  }

 private:
  std::size_t at(int x, int y, int z) const {
    return ((x + 1UL) * (n_ + 2) + y + 1) * row_ + z / 2 + 1;
  }

  bool is_pore(int x, int y, int z) const {
    return std::min({x, y, z}) >= 0 && std::max({x, y, z}) < n_ && solid_(x, y, z) == 0;
  }

  void start(int x, int y, int z) {
    const int colour = (x + y + z) % 2;
    if (x == 0) values_[1 - colour][at(-1, y, z)] = 2;
    if (!is_pore(x, y, z)) return;
    int links = x == 0 || x == n_ - 1 ? 2 : 0;
    for (const int way : {-1, 1})
      links += is_pore(x + way, y, z) + is_pore(x, y + way, z) + is_pore(x, y, z + way);
    if (links == 0) return;
    links_[colour][at(x, y, z)] = static_cast<float>(links);
    values_[colour][at(x, y, z)] = 1 - (static_cast<float>(x) + 0.5F) / static_cast<float>(n_);
  }

  void relax(int colour) {
    const auto plane = static_cast<std::ptrdiff_t>(n_ + 2) * row_;
    const float omega = omega_;
    for (int x = 0; x < n_; ++x) {
      for (int y = 0; y < n_; ++y) {
        float* __restrict const own = &values_[colour][at(x, y, 0)];
        const float* __restrict const other = &values_[1 - colour][at(x, y, 0)];
        const float* __restrict const links = &links_[colour][at(x, y, 0)];
        const int beside = (x + y + colour) % 2 == 0 ? -1 : 1;
        for (int i = 0, row = row_; i < row - 1; ++i) {
          const float around = other[i] + other[i + beside] + other[i - row] + other[i + row] +
                               other[i - plane] + other[i + plane];
          // A rounded inverse would act as a source.
          own[i] += omega * (around / links[i] - own[i]);
        }
      }
    }
  }

  double flux(int x, double wall) const {
    double sum = 0;
    for (int y = 0; y < n_; ++y) {
      for (int z = 0; z < n_; ++z)
        sum += is_pore(x, y, z) ? 2 * (wall - values_[(x + y + z) % 2][at(x, y, z)]) : 0;
    }
    return sum / n_;
  }

  lb::Simulation<3>::Mask solid_;
  int n_;
  int row_;
  float omega_ = static_cast<float>(2 - lb::pi / (1.5 * n_));
  std::array<std::vector<float>, 2> values_;
  std::array<std::vector<float>, 2> links_;  // infinite where nothing is solved for
};

}  // namespace bench
