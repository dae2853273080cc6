#include <sys/prctl.h>

#include <numeric>
#include <set>
#include <thread>
#ifdef WITH_CHECKPOINT
#include <relaxlb/checkpoint.hpp>
#endif

#include "scratch.hpp"
#include "support.hpp"

namespace many_threads {

struct Split {
  Index depth;
  double balance;  // the mean load of all threads over the largest
};

/// As the phases of the schedule have it, at their first level.
template <int D>
Split split_of(const lb::Indices<D>& cells, Index threads) {
  using namespace lb::detail;
  const auto shape = shape_tiles(cells, (2 * D + 1) * 8, threads, completed({}, threads, {}));
  const Phase<D> pieces(shape, {}, 0);
  CHECK(pieces.size() <= threads);
  double most = 0;
  for (Index n = 0; n < pieces.size(); ++n) {
    double load = 1;
    for (const Segment& segment : pieces[n]) load *= double(segment.end - segment.begin);
    most = std::max(most, load);
  }
  return {shape.depth, product(cast<double>(shape.extent)) / double(threads) / most};
}

/// Of all ways to cut a cube into columns for at least 19 threads in 20.
Index depth_of_best_split(Index cells, Index threads) {
  Index best = 1;
  for (Index most = 1; most <= threads; ++most) {
    const Index fewer = std::min(threads / most, most);
    if (20 * most * fewer >= 19 * threads) best = std::max(best, cells / most / 2 - 1);
  }
  return std::min(best, Index{24});
}

/// How many pages the calling thread has been the first to touch.
long pages_touched() {
  rusage usage{};
  getrusage(RUSAGE_THREAD, &usage);
  return usage.ru_minflt;
}

/// The least share that any thread has in the pages that `action` touches first.
double least_share_of_pages(const std::function<void()>& action) {
  const Kokkos::DefaultHostExecutionSpace space;
  std::vector<long> pages(space.concurrency());
  const auto count = [&] {
    lb::detail::run_tasks("count", space, std::ssize(pages),
                          [&](Index n) { pages[n] = pages_touched() - pages[n]; });
  };
  prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0);
  count();
  action();
  count();
  prctl(PR_SET_THP_DISABLE, 0, 0, 0, 0);
  return double(*std::min_element(pages.begin(), pages.end())) /
         double(std::accumulate(pages.begin(), pages.end(), 0L));
}

}  // namespace many_threads

TEST_CASE("Any number of threads fuses and balances nearly as well as the best even split",
          "[threads]") {
  for (Index threads = 1; threads <= 256; ++threads) {
    for (const Index n : {256, 400, 512}) {
      const many_threads::Split split = many_threads::split_of<3>({n, n, n}, threads);
      CAPTURE(threads, n, split.depth, split.balance);
      CHECK(4 * split.depth >= 3 * many_threads::depth_of_best_split(n, threads));
      CHECK(split.balance >= 0.85);
    }
    const many_threads::Split flat = many_threads::split_of<2>({8192, 8192}, threads);
    CAPTURE(threads, flat.depth, flat.balance);
    CHECK(flat.depth >= 18);
    CHECK(flat.balance >= 0.9);
  }
}

TEST_CASE("A thread touches the pages of the piece that it sweeps, and no other cell",
          "[threads]") {
  using namespace lb::detail;
  const Numbering<3> numbering({9, 14, 1100}, last_axis_fastest<3>());
  const TileShape<3> shape{.extent = in_granules(numbering), .pieces = {2, 3, 2}};
  const Phase<3> pieces(shape, {}, 0);
  for (Index thread = 0; thread < pieces.size(); ++thread) {
    std::vector<char> bytes(8 * numbering.count, 1);
    touch_piece({bytes.data(), times(filled<3>(Index{8}), numbering.strides)}, numbering,
                shape.pieces, thread);
    std::set<Index> swept;
    std::set<Index> touched;
    Index strays = 0;
    for (Index n = 0; n < numbering.count; ++n) {
      bool own = true;
      for (int k = 0; k < 3; ++k) {
        const Index at = numbering.cell(n)[2 - k] / (k == 0 ? granule : 1);
        own = own && at >= pieces[thread][k].begin && at < pieces[thread][k].end;
      }
      if (own) swept.insert(8 * n / 4096);
      if (bytes[8 * n] == 0) touched.insert(8 * n / 4096);
      strays += Index{!own && bytes[8 * n] == 0};
    }
    CHECK(touched == swept);
    CHECK(strays == 0);
  }
}

TEST_CASE("What is read from a file is divided as the sweep will be", "[threads]") {
  using namespace lb::detail;
  const auto swept = shape_tiles<3>({300, 280, 256}, 80, 56, completed({}, 56, {})).pieces;
  const Numbering<4> velocity({256, 280, 300, 3},
                              storage_order<4, Space>({256, 280, 300, 3}, {252000, 900, 3, 1}));
  const lb::Indices<4> read = usual_division(Claiming<56>(), velocity);
  CHECK(read == lb::Indices<4>{swept[0], swept[1], swept[2], 1});

  const ::Scratch scratch;
  const auto noise = filled_with(Kokkos::View<float**>("noise", 130, 70),
                                 [](auto at) { return 1 + at[0] + at[1]; });
  lb::write_npy(scratch / "noise.npy", noise);
  CHECK(values_of(lb::read_npy<2, float, Claiming<6>>(scratch / "noise.npy")) == values_of(noise));
}

TEST_CASE("The threads share the first touches of what files bring",
          "[threads][long][several_threads]") {
  const double fair = 1.0 / Kokkos::DefaultHostExecutionSpace().concurrency();
  const Scratch scratch;
  // So large that the system gives new pages for each array, and that the buffers count for little.
  const lb::Options options{.keep_populations = true};
  lb::Simulation sim(lattice<2>({2200, 2200}), drift<2>({}, 0.1), options);
  sim.initialize(1.0);
  lb::write_npy(scratch / "rho.npy", sim);
  CHECK(many_threads::least_share_of_pages([&] { lb::read_npy<2>(scratch / "rho.npy"); }) >
        0.8 * fair);
#ifdef WITH_CHECKPOINT
  lb::save_checkpoint(scratch / "state.h5", sim);
  lb::Simulation resumed(sim.grid(), drift<2>({}, 0.1), options);
  CHECK(many_threads::least_share_of_pages(
            [&] { lb::load_checkpoint(scratch / "state.h5", resumed); }) > 0.8 * fair);
#endif
}

#if KOKKOS_VERSION >= 40000
TEST_CASE("Steps and readings never fence all instances", "[threads]") {
  static int fences = 0;
  lb::Simulation sim(unit_box<2>(24), drift<2>({0.4, 0}, 0.1));
  sim.add_obstacle(Ball<2>{{0.5, 0.5}, 0.2}, lb::Dirichlet{Wave<2>{{0, 2}, 3}});
  sim.initialize(1.0);
  Kokkos::Tools::Experimental::set_begin_fence_callback(
      [](const char* name, std::uint32_t, std::uint64_t*) {
        fences += int{std::string(name).find("deallocate") != std::string::npos};
      });
  sim.step(500);
  lb::probe(sim, {0.1, 0.1});
  sim.inflow(lb::Obstacle{0});
  const int by_the_run = fences;
  Kokkos::View<double*, Kokkos::HostSpace>("freed at once", 1);
  Kokkos::Tools::Experimental::set_begin_fence_callback(nullptr);
  CHECK(by_the_run == 0);
  CHECK(fences > 0);
}
#endif

// It is hidden, since most builds have one thread. CI names it where they must have more.
TEST_CASE("Tasks run on several threads", "[.several_threads]") {
  const Kokkos::DefaultHostExecutionSpace space;
  std::vector<std::thread::id> threads(space.concurrency());
  lb::detail::run_tasks("name", space, std::ssize(threads),
                        [&](Index n) { threads[n] = std::this_thread::get_id(); });
  CHECK(std::set(threads.begin(), threads.end()).size() > 1);
}
