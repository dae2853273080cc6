// Writes and reads files for test_files.py, which checks them with VTK, NumPy and h5py.

#include <relaxlb/checkpoint.hpp>
#include <relaxlb/mpi.hpp>

#include "support.hpp"

namespace {

/// Starting MPI takes longer than most commands, so it happens only under mpirun.
bool under_mpirun() {
  return std::getenv("OMPI_COMM_WORLD_SIZE") != nullptr || std::getenv("PMI_SIZE") != nullptr;
}

template <int D>
lb::Partition<D> share(const lb::Grid<D>& grid) {
  return under_mpirun() ? lb::decompose(MPI_COMM_WORLD, grid) : lb::Partition(grid);
}

template <int D>
void write_samples(const std::string& folder) {
  lb::Grid<D> grid;
  Plane<D> start{1};
  for (int a = 0; a < D; ++a) {
    grid.lower[a] = a - 1;
    grid.cells[a] = 7 - a;
    grid.upper[a] = grid.lower[a] + 0.25 * (a + 1) * (7 - a);
    start.slope[a] = std::pow(10, a);
  }
  lb::Simulation sim(share(grid), drift<D>({}, 0.1));
  sim.add_obstacle(Plane<D>{0.75, {1}}, lb::NoFlux{});
  sim.initialize(start);

  lb::Indices<D + 1> shape = lb::detail::filled<D + 1>(Index{2});
  std::copy(grid.cells.begin(), grid.cells.end(), shape.begin());
  const auto pairs =
      filled_with(lb::detail::allocate<lb::detail::RankedView<float, D + 1, Space>>("pairs", shape),
                  [](auto at) { return at[0] + 10 * at[D - 1] + 100 * at[D]; });
  const std::string stem = fmt::format("{}/{}d", folder, D);
  for (const char* extension : {".vti", ".pvti"})
    lb::write_vti(stem + extension, sim, lb::NamedField("a<b & \"ρ\"", pairs));
  lb::write_npy(stem + ".npy", sim);
  lb::write_line(stem + ".csv", sim, grid.centre({1}), grid.centre({5}), 9);
  lb::save_checkpoint(stem + ".h5", sim);
}

lb::Simulation<2> decaying_wave() {
  lb::Simulation sim(share(lattice<2>({90, 80})), drift<2>({}, 1.0 / 6), {.dt = 1.0});
  sim.initialize(Wave<2>{{2 * pi / 90, 0}});
  return sim;
}

void write_series(const std::string& folder, double from, double to) {
  auto sim = decaying_wave();
  sim.advance_to(from);
  const lb::VtkSeries series(folder + "/a&b 'c'.pvd");
  lb::History history(folder + "/history.csv", {"mass, \"total\"", "=1+1"});
  lb::run(sim, to, {lb::every(2, [&] {
            series.write(sim);
            history.write(sim, {sim.mass(), from});
          })});
}

void save_until_killed(const std::string& path) {
  auto sim = decaying_wave();
  if (lb::detail::exists(path)) lb::load_checkpoint(path, sim);
  for (int saves = 0; saves < 100000; ++saves) {
    sim.step();
    lb::save_checkpoint(path, sim);
    fmt::print("{}\n", sim.steps_taken());
    std::fflush(stdout);
  }
}

void run_command(const std::vector<std::string>& words) {
  const std::string& command = words.at(0);
  if (command == "samples") {
    write_samples<1>(words.at(1));
    write_samples<2>(words.at(1));
    write_samples<3>(words.at(1));
  }
  if (command == "series")
    write_series(words.at(1), std::stod(words.at(2)), std::stod(words.at(3)));
  if (command == "save") save_until_killed(words.at(1));
  for (std::size_t n = 1; command == "copy" && n < words.size(); ++n) {
    fmt::print("{}\n",
               refusal([&] { lb::write_npy(words[n] + ".copy", lb::read_npy<3>(words[n])); }));
  }
}

}  // namespace

int main(int argc, char** argv) {
  int provided = 0;
  if (under_mpirun()) MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  {
    const Kokkos::ScopeGuard kokkos(argc, argv);
    run_command({argv + 1, argv + argc});
  }
  if (under_mpirun()) MPI_Finalize();
}
