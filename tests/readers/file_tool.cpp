// Writes and reads files for the tests in Python, which check them with other people's readers.

#include <relaxlb/checkpoint.hpp>
#include <relaxlb/mpi.hpp>
#include <relaxlb/tiff.hpp>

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

/// Each rank reads its block, and writes that to one NPY file.
template <int D, class Read>
void copy_blocks(const std::string& path, const lb::Indices<D>& shape, const Read& read) {
  const lb::Partition<D> partition = share(lattice(shape));
  lb::detail::write_npy_block(path + ".npy", Space(), *communicator_of(partition), read(partition),
                              shape, partition.block());
}

void copy_tiff(const std::string& path, lb::TiffValues which) {
  const std::vector<Index> shape = lb::tiff_shape(path);
  if (shape.size() == 2 && !under_mpirun())
    return lb::write_npy(path + ".npy", lb::read_tiff<2>(path, which));
  if (shape.size() == 2) return;
  copy_blocks<3>(path, {shape[0], shape[1], shape[2]},
                 [&](const auto& partition) { return lb::read_tiff<3>(path, partition, which); });
}

void print_voxel_size(const std::string& path) {
  const std::optional<lb::VoxelSize> size = lb::tiff_voxel_size(path);
  fmt::print("{}{}", size ? size->text() : "none",
             size && size->spacing_assumed ? ", assumed" : "");
}

void copy_raw(const std::vector<std::string>& words) {
  const lb::RawFormat<3> format{
      {std::stol(words.at(4)), std::stol(words.at(5)), std::stol(words.at(6))},
      words.at(2),
      words.at(3) == ">",
      6};
  if (!under_mpirun())
    return lb::write_npy(words[1] + ".npy", lb::read_raw<3, int>(words[1], format));
  copy_blocks<3>(words[1], format.shape, [&](const auto& partition) {
    return lb::read_raw<3>(words[1], format, partition);
  });
}

void continue_history(const std::string& path) {
  lb::Simulation sim(lattice<2>({2, 2}), drift<2>({}, 1.0 / 6), {.dt = 1.0});
  sim.initialize(0.0);
  sim.step(2);
  lb::History(path, {"T in °C, mean", "=1+1"}).write(sim, {7, 8});
  lb::History(path, {"T in °C, mean", "=1+1"}).rewind_to(sim);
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
  const auto attempt = [](const std::function<void()>& work) { fmt::print("{}\n", refusal(work)); };
  if (command == "raw") attempt([&] { copy_raw(words); });
  for (const std::string& path : std::span(words).subspan(1)) {
    if (command == "copy") attempt([&] { lb::write_npy(path + ".copy", lb::read_npy<3>(path)); });
    if (command == "tiff") attempt([&] { copy_tiff(path, lb::TiffValues::stored); });
    if (command == "calibrated") attempt([&] { copy_tiff(path, lb::TiffValues::calibrated); });
    if (command == "voxel") attempt([&] { print_voxel_size(path); });
    if (command == "history") attempt([&] { continue_history(path); });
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
