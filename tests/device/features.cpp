// Each feature gives on the pretend GPU what it gives on the host.

#include "features.hpp"

#include <relaxlb/checkpoint.hpp>

#include "pretend_gpu.hpp"
#include "ranks.hpp"
#include "support.hpp"

namespace device_features {

using namespace on_device;
using pretend::Gpu;

TEST_CASE("Each feature equals the host's") {
  const SharedScratch folder;
  for (const Feature& feature : features<Gpu>()) {
    CAPTURE(feature.name);
    double difference = inf;
    CHECK(pretend::counts_of([&] { difference = feature.difference(folder / ""); }).copies > 0);
    CHECK(difference < feature.tolerance);
  }
}

TEST_CASE("A feature that differs from the host's is found out") {
  const auto difference_if = [](void (*on_device)(Trial&)) {
    return Feature{"", 0, [](Trial& trial) { trial.add({1, 2}); }, on_device}.difference("");
  };
  CHECK(difference_if([](Trial& trial) { trial.add({1, 2}); }) == 0);
  CHECK(difference_if([](Trial& trial) { trial.add({1, 3}); }) == 0.5);
  CHECK(difference_if([](Trial& trial) { trial.add({1, not_a_number}); }) == inf);
  CHECK(difference_if([](Trial& trial) { trial.add({1}); }) == inf);
  CHECK(difference_if([](Trial& trial) {
          trial.add({1, 2});
          trial.text = "more";
        }) == inf);
}

TEST_CASE("Files equal the host's, and either resumes the other's checkpoint") {
  const SharedScratch folder;
  const auto write = [&]<class On>(On, const std::string& name) {
    auto sim = reactor<On>(shared());
    sim.initialize(sampled<On>(Noise<2>{}));
    lb::write_npy(folder / "start.npy", sim);
    sim.initialize(lb::read_npy<2, double, On>(folder / "start.npy", sim.partition()));

    // The span of the last row reaches past the allocation.
    const auto rows =
        filled_with(lb::detail::allocate<Kokkos::View<double***, Kokkos::LayoutLeft, On>>(
                        "rows", lb::Indices<3>{3, 26, 19}),
                    [](auto at) { return at[0] + 3 * at[1] + 100 * at[2]; });
    const auto last = Kokkos::subview(rows, 2, Kokkos::ALL, Kokkos::ALL);
    sim.initialize(last);
    lb::write_vti(folder / (name + ".vti"), sim, lb::NamedField("last", last));
    if (world_rank() == 0) lb::write_npy(folder / (name + ".npy"), last);

    sim.initialize(lb::read_npy<2, double, On>(folder / "start.npy"));
    sim.step(7);
    lb::save_checkpoint(folder / (name + ".h5"), sim);
  };
  write(Host(), "host");
  write(Gpu(), "gpu");
  for (const std::string& kind : std::vector<std::string>{".vti", ".npy"})
    CHECK((read_file(folder / ("gpu" + kind)) == read_file(folder / ("host" + kind))));
  const auto resumed = [&]<class On>(On, const std::string& name) {
    auto sim = reactor<On>(shared());
    lb::load_checkpoint(folder / name, sim);
    sim.step(6);
    Trial trial;
    trial.read(sim);
    return trial;
  };
  CHECK(difference_between(resumed(Host(), "gpu.h5"), resumed(Gpu(), "host.h5")) < 1e-11);
}

}  // namespace device_features
