// What would make a GPU wait, counted on the pretend one.

#include <relaxlb/checkpoint.hpp>

#include "any_space.hpp"
#include "pretend_gpu.hpp"
#include "ranks.hpp"
#include "support.hpp"

namespace device_counts {

using namespace on_device;
using pretend::counts_of;
using pretend::Gpu;

Simulation<Gpu> periodic(const lb::Partition<2>& partition, const lb::Options& options = {}) {
  Simulation<Gpu> sim(partition, drift<2>({0.4, 0.1}, 0.01), lb::Scheme<lb::D2Q5, lb::Tuned>{},
                      options);
  sim.initialize(Wave<2>{{0, 2 * pi}});
  sim.step(48);
  return sim;
}

TEST_CASE("The pretend GPU waits for a fence, shuffles its threads and checks its copies") {
  const Gpu gpu;
  std::vector<Index> order;
  lb::detail::for_each_index("note", gpu, 50, [&](Index n) { order.push_back(n); });
  CHECK(order.empty());
  gpu.fence();
  CHECK(order.size() == 50);
  CHECK(!std::is_sorted(order.begin(), order.end()));
  const lb::detail::Buffer<Index, Gpu> short_one("short", 49);
  CHECK_THROWS(lb::detail::copy_to_host(gpu, order.data(), short_one.data(), 50));
  const auto large = [padding = lb::Vec<64>{}](Index) { (void)padding; };
  CHECK(counts_of([&] {
          Kokkos::parallel_for(Kokkos::RangePolicy<Gpu>(0, 1), large);
        }).launches_that_wait == 1);
}

TEST_CASE("Twenty-four steps wait for the device once") {
  auto sim = periodic(lb::Partition(tray));
  const pretend::Counts counts = counts_of([&] { sim.step(24); });
  CHECK(counts.launches == 25);
  CHECK(counts.launches_that_wait == 0);
  CHECK(counts.fences == 1);
  CHECK(counts.copies == 1);
  CHECK(counts.allocations == 0);
}

TEST_CASE("A reduction is one launch and one wait") {
  const auto sim = periodic(lb::Partition(unit_box<2>(24)));
  const pretend::Counts counts = counts_of([&] { sim.statistics(); });
  CHECK(counts.launches == 1);
  CHECK(counts.fences == 1);
  CHECK(counts.copies == 0);
  CHECK(counts.allocations == 0);
}

TEST_CASE("Messages take one wait a step, and go through pinned memory or none") {
  for (const bool aware : {false, true}) {
    if (aware && world_size() > 1) continue;  // MPI cannot read the pretend memory
    auto sim = periodic(shared(), {.gpu_aware_mpi = aware});
    const pretend::Counts counts = counts_of([&] { sim.step(24); });
    const long steps_with_messages = world_size() > 1 ? 24 : 0;
    CHECK(counts.fences == 1 + steps_with_messages);
    CHECK(counts.pinned_copies == 2 * steps_with_messages);
    CHECK(counts.copies == 1 + counts.pinned_copies);
    CHECK(counts.allocations == 0);
  }
}

TEST_CASE("Under one plan, a run allocates only when it first steps and is first read") {
  const auto check = [](Simulation<Gpu> sim, const auto& start) {
    sim.initialize(start);
    const auto step_and_read = [&] {
      sim.step(50);
      const auto species = sim.species(0);
      species.density();
      species.statistics();
      species.inflow(Face::x_min);
      species.produced();
      lb::probe(species, {0.2, 0.3});
    };
    step_and_read();
    step_and_read();
    const pretend::Counts counts = counts_of(step_and_read);
    CHECK(counts.launches_that_wait == 0);
    CHECK(counts.allocations == 0);
    CHECK(counts.releases == 0);
  };
  check(reactor<Gpu>(shared()), Noise<2>{0, 12});
  check(ingot<Gpu>(shared()), Noise<2>{300, 300.5});
  check(network<Gpu>(shared(), 1), 1.0);
}

TEST_CASE("A run on its own instance leaves another's work waiting") {
  const Gpu other;
  auto sim = reactor(shared(), flows::quiet(), Gpu::with_own_queue());
  sim.initialize(Noise<2>{0, 12});
  const SharedScratch folder;
  const auto work = [&] {
    sim.step(30);
    sim.statistics();
    lb::write_npy(folder / "rho.npy", sim);
    lb::write_vti(folder / "rho.vti", sim);
    lb::save_checkpoint(folder / "state.h5", sim);
  };
  work();
  work();
  lb::detail::for_each_index("idle", other, 1, [](Index) {});
  work();
  CHECK(other.is_busy());
  other.fence();
}

TEST_CASE("A checkpoint moves a block in a few copies, however short its rows") {
  const lb::Grid<2> grid{.upper = {1, 1}, .cells = {120, 12}};
  const lb::Partition<2> columns = lb::decompose(MPI_COMM_WORLD, grid, slab(grid, 1));
  const SharedScratch folder;
  auto sim = periodic(columns);
  const pretend::Counts saving = counts_of([&] { lb::save_checkpoint(folder / "state.h5", sim); });
  CHECK(saving.copies == 2);  // for the checksum, and for the file
  CHECK(saving.launches <= 4);
  const pretend::Counts loading = counts_of([&] { lb::load_checkpoint(folder / "state.h5", sim); });
  CHECK(loading.copies <= 2);
  CHECK(loading.launches <= 6);
}

TEST_CASE("A grid that the device has no room for is refused with its size") {
  const std::string message = refusal([] {
    Simulation<Gpu>(unit_box<2>(100'000'000), drift<2>({}, 1), lb::Scheme<lb::D2Q5, lb::Tuned>{})
        .initialize(1.0);
  });
  CHECK(mentions(message, {"7.45e+07 GiB of density", "fewer cells"}));
}

TEST_CASE("Profilers hear of the host's buffers") {
  static std::string heard;
  Kokkos::Tools::Experimental::set_allocate_data_callback(
      [](Kokkos::Tools::SpaceHandle, const char* label, const void*, std::uint64_t bytes) {
        heard = fmt::format("{} {}", label, bytes);
      });
  const lb::detail::Buffer<double, Space> buffer("links", 5);
  Kokkos::Tools::Experimental::set_allocate_data_callback(nullptr);
  CHECK(heard == "relaxlb::links 40");
}

}  // namespace device_counts
