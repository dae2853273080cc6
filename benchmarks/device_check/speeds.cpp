#include "mixtures.hpp"
#include "problems.hpp"
#include "table.hpp"

using device_check::Table;

namespace lb = relaxlb;

namespace {

/// Each round times the case and then a sweep over the populations of as many cells and `Species`,
/// and over `Extra` values a cell that are only read.
template <class Real, int Species = 1, int Extra = 0>
Table::Row beside_limit(const bench::Workload& work) {
  constexpr int rounds = 3;
  constexpr int sweeps = 4;  // in a row, so that the wait for the last is a small part
  const bench::MemoryLimit<Real, lb::D3Q7::size, Extra> sweep(Species * std::llround(work.cells));
  std::vector<double> rates;
  std::vector<double> limits;
  for (int round = 0; round < rounds; ++round) {
    rates.push_back(bench::fused_mlups(work));
    limits.push_back(1e-6 * sweeps * work.cells / bench::quickest_of(2, [&] {
                       for (int n = 0; n < sweeps; ++n) sweep();
                     }));
  }
  return {std::round(bench::median(rates)), std::round(bench::median(limits)), true};
}

/// Several densities on so many cells an axis still fill far more than any cache.
constexpr lb::Index mixture_side = 128;

}  // namespace

void add_speeds(Table& table) {
  using namespace bench;
  using Doubles = Problems<double>;
  const auto add = [&](const char* name, Table::Row (*time)(const Workload&), Workload (*make)()) {
    table.add(name, [&] { return time(make()); });
  };
  const auto plain = beside_limit<double>;
  Table::heading("case", "MLUPS", "limit");
  add("Srt double", plain, [] { return periodic<3>(side); });
  add("Srt float", beside_limit<float>, [] { return periodic<3, float>(side); });
  add("diffusion", plain, Doubles::diffusion);
  add("Burgers' flux", plain, [] { return burgers(side); });
  add("source", plain, [] { return Doubles::source(0.05); });
  add("fast flow", plain, [] { return Doubles::uniform(1e-5); });
  add("Dirichlet walls and a sphere", plain, [] { return walled(side, lb::Dirichlet{1.0}); });
  add("grains", plain, Doubles::pores);
  add("velocity View", beside_limit<double, 1, 3>, [] { return with_velocity_view(side); });
  add("two materials", beside_limit<double, 1, 3>, Doubles::layered);
  add("Gray-Scott", beside_limit<double, 2>, [] { return gray_scott(mixture_side); });
  add("Euler", beside_limit<double, 5>, [] {
    Workload work = gas(mixture_side);
    work.timed_cells = work.cells;  // or one core would take minutes
    return work;
  });
}
