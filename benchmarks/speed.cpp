// Cell updates a second, against this machine's memory limit. docs/performance.md has the method.

#include <fstream>

#ifdef __GLIBC__
#include <malloc.h>
#endif

#include "launch.hpp"
#include "mixtures.hpp"
#include "problems.hpp"

namespace lb = relaxlb;

namespace {

struct Case {
  std::string group;
  std::string name;
  std::function<bench::Workload()> make;
  std::function<void()> (*limit)(int ranks) = bench::limit_sweep<double, 7>;
  bool one_step = false;
  const bench::Workload& (*baseline)() = nullptr;
};

/// The plain case, which the others are held against.
template <class Real, lb::Index Side = 256>
const bench::Workload& plain() {
  static std::optional<bench::Workload> work;
  if (!work) {
    work = bench::periodic<3, Real>(Side);
    Kokkos::push_finalize_hook([] { work.reset(); });
  }
  return *work;
}

/// Adds cases that are held against the plain one in the same precision.
template <class Real>
struct Group {
  std::string name;
  std::vector<Case>& cases;

  void operator()(const std::string& problem, std::function<bench::Workload()> make) const {
    constexpr bool is_float = sizeof(Real) == 4;
    cases.push_back({name + (is_float ? "_float" : ""), problem + (is_float ? " float" : ""),
                     std::move(make), bench::limit_sweep<Real, 7>, false, plain<Real>});
  }
};

template <class Real>
void add_little_flow(const std::string& image, std::vector<Case>& cases) {
  using Problems = bench::Problems<Real>;
  const Group<Real> add{"little_flow", cases};
  add("diffusion", Problems::diffusion);
  add("slow flow", [] { return Problems::uniform(0.05); });
  add("source", Problems::template reacting<bench::Logistic<Real>>);
  add("Arrhenius source", Problems::template reacting<bench::Arrhenius<Real>>);
  add("mu and capacity Views", [] { return Problems::conjugate(bench::still, 0.05); });
  if (!image.empty()) add("image", [image] { return Problems::image(image); });
  add("radiating walls", Problems::template cooled<bench::Radiating>);
  add("convective walls", Problems::template cooled<bench::Convecting>);
  add("latent heat", Problems::melting);
  if constexpr (sizeof(Real) == 8) {
    add("steep mu(rho)", Problems::steep);
    add("Gray-Scott", [] { return bench::gray_scott(bench::side); });
  }
  add("step + density", Problems::step_and_density);
}

template <class Real>
void add_fast_flow(std::vector<Case>& cases) {
  using Problems = bench::Problems<Real>;
  const Group<Real> add{"fast_flow", cases};
  add("fast flow", Problems::smooth);
  add("Srt + source", Problems::srt_with_source);
  add("faces + grains + source", Problems::fast_faces_pores_and_source);
  add("fast flow into grains", Problems::fast_pores);
}

template <class Real>
void add_problems(std::vector<Case>& cases) {
  using Problems = bench::Problems<Real>;
  using Kokkos::LayoutLeft;
  using Kokkos::LayoutRight;
  const Group<Real> add{"problems", cases};
  add("slow flow + source", [] { return Problems::source(0.05); });
  if (sizeof(Real) == 4)
    add("source of doubles", Problems::template reacting<bench::Logistic<double>>);
  add("mu View", Problems::diffusivity_view);
  add("mu callable", Problems::diffusivity_callable);
  add("two materials", Problems::layered);
  add("mu and capacity in a slow flow", [] { return Problems::conjugate(bench::wind, 0.05); });
  add("mu and capacity in a fast flow", [] { return Problems::conjugate(bench::wind, 0.001); });
  add("velocity (x y z c) right", Problems::template velocity<LayoutRight, false>);
  add("velocity (c x y z) right", Problems::template velocity<LayoutRight, true>);
  add("velocity (x y z c) left", Problems::template velocity<LayoutLeft, false>);
  add("velocity (c x y z) left", Problems::template velocity<LayoutLeft, true>);
  add("velocity components", Problems::components);
  add("FaceVelocities", Problems::face_velocities);
  add("strained faces", Problems::strained_faces);
  add("Incompressible View", Problems::incompressible);
  if constexpr (sizeof(Real) == 8) add("Incompressible (x t)", Problems::swaying);
  add("grains", Problems::pores);
  add("grains + velocity + source", Problems::all_three);
  add("fast flow with fronts", Problems::fronts);
  add("fast flow + source", [] { return Problems::source(bench::fast); });
  add("pulse on zero", Problems::pulse);
  add("density", Problems::density);
  add("mass", Problems::mass);
}

template <class Real, class Collision>
void add_headline(const std::string& name, std::vector<Case>& cases) {
  const auto make = [] { return bench::periodic<3, Real, Collision>(256); };
  cases.push_back({"fused", name, make, bench::limit_sweep<Real, 7>});
  cases.push_back({"step1", name + " step(1)", make, bench::limit_sweep<Real, 7>, true});
}

std::vector<Case> all_cases(const std::string& image) {
  using namespace bench;
  std::vector<Case> cases;
  add_headline<double, lb::Srt>("Srt double", cases);
  add_headline<double, lb::Mrt>("Mrt double", cases);
  add_headline<float, lb::Srt>("Srt float", cases);
  add_headline<float, lb::Mrt>("Mrt float", cases);
  const auto compare = [&](const char* group, const std::string& name,
                           std::function<Workload()> make) {
    cases.push_back(
        {.group = group, .name = name, .make = std::move(make), .baseline = plain<double>});
  };
  compare("features", "Burgers' flux", [] { return burgers(256); });
  compare("features", "Dirichlet walls and a sphere",
          [] { return walled(256, lb::Dirichlet{1.0}); });
  compare("features", "Robin walls and a sphere",
          [] { return walled(256, lb::Robin{.a = 1, .b = 0.01, .c = 1.0}); });
  compare("features", "radiating walls and a sphere",
          [] { return walled(256, lb::TotalFlux{Radiating{}}); });
  compare("features", "fast flow past walls", [] { return walled(256, lb::Dirichlet{1.0}, 1e-5); });

  cases.push_back({"features", "Tuned", [] { return periodic<3, double, lb::Tuned>(256); }});
  cases.push_back({"features", "Entropic", [] { return periodic<3, double, lb::Entropic>(256); }});
  cases.push_back({"features", "velocity View step(1)", [] { return with_velocity_view(256); },
                   limit_sweep<double, 7, 3>, true});
  cases.push_back(
      {"features", "D2Q5 4096^2", [] { return periodic<2>(4096); }, limit_sweep<double, 5>});
  add_little_flow<double>(image, cases);
  add_fast_flow<double>(cases);
  add_problems<double>(cases);
  add_little_flow<float>(image, cases);
  add_fast_flow<float>(cases);
  add_problems<float>(cases);
  const auto add_mixture = [&](const char* name, std::function<Workload()> make) {
    cases.push_back({.group = "species",
                     .name = name,
                     .make = std::move(make),
                     .baseline = plain<double, species_side>});
  };

  add_mixture("ring of 2", [] { return ring(std::make_integer_sequence<int, 2>{}); });
  add_mixture("ring of 5", [] { return ring(std::make_integer_sequence<int, 5>{}); });
  add_mixture("ring of 10", [] { return ring(std::make_integer_sequence<int, 10>{}); });
  add_mixture("Robertson 64^3", robertson);
  add_mixture("Euler", [] { return gas(species_side); });
  for (const lb::Index n : {32, 35, 50, 63, 100, 127, 200, 255, 384, 552}) {
    compare("sizes", fmt::format("{}^3", n), [n] { return periodic<3>(n); });
  }
  return cases;
}

double resident_bytes() {
#ifdef __GLIBC__
  malloc_trim(0);  // or a case would reuse, uncounted, the pages that an earlier one freed
#endif
  double size = 0;
  double resident = 0;
  std::ifstream("/proc/self/statm") >> size >> resident;
  return resident * static_cast<double>(sysconf(_SC_PAGESIZE));
}

/// Each round times the limit and the case one after the other, so that they meet the same noise.
std::string measure(const Case& c, int rounds) {
  const double before = resident_bytes();
  const bench::Workload work = c.make();
  const lb::Summary& summary = work.summary;
  const double grown = (resident_bytes() - before) * summary.ranks;
  const double bytes = std::max(grown, static_cast<double>(summary.bytes)) / work.cells;
  const std::function<void()> sweep = c.limit(summary.ranks);

  std::vector<double> rates;
  std::vector<double> limits;
  std::vector<double> of_limit;
  std::vector<double> of_baseline;
  std::vector<double> set_up_steps;
  for (int round = 0; round < rounds; ++round) {
    limits.push_back(1e-6 * bench::limit_cells / bench::quickest_of(6, [&] {
                       sweep();
                       launch::wait_for_all();
                     }));
    rates.push_back(c.one_step ? 1e-6 * work.cells / bench::quickest_of(6, [&] { work.step(1); })
                               : bench::fused_mlups(work));
    of_limit.push_back(rates.back() / limits.back());
    if (c.baseline == nullptr) continue;
    const double plain_rate = bench::fused_mlups(c.baseline());
    of_baseline.push_back(rates.back() / plain_rate);
    set_up_steps.push_back(1e6 * work.set_up_seconds * plain_rate / work.cells);
  }
  const std::string beside_plain =
      c.baseline == nullptr
          ? ","
          : fmt::format("{:.3g},{:.0f}", bench::median(of_baseline), bench::median(set_up_steps));
  return fmt::format("{},{},{},{},{:.0f},{:.0f},{:.2f},{},{:.1f},{},{}", c.group, c.name,
                     summary.ranks, summary.threads, bench::median(rates), bench::median(limits),
                     bench::median(of_limit), beside_plain, bytes, summary.messages_per_step,
                     summary.message_bytes_per_step);
}

void print_aligned(const std::string& row) {
  std::istringstream fields(row);
  std::string field;
  for (const int width : {19, 38, 6, 8, 6, 6, 9, 7, 13, 15}) {
    std::getline(fields, field, ',');
    fmt::print("{:{}}", field, width);
  }
  fmt::print("\n");
  std::fflush(stdout);
}

}  // namespace

int main(int argc, char** argv) {
  const std::string groups =
      "fused, step1, features, species, sizes, and little_flow, fast_flow and problems, each also "
      "with _float";
  std::vector<std::string> only;
  std::string image;
  int rounds = 5;
  bool quick = false;
  std::string path = "speed.csv";
  CLI::App app("Million cell updates a second (MLUPS), against the limit of one sweep a step.");
  app.add_option("--only", only, "Groups (" + groups + ") or the names of cases")->delimiter(',');
  app.add_option("--rounds", rounds, "Each figure is the median of this many")
      ->capture_default_str()
      ->check(CLI::PositiveNumber);
  app.add_flag("--quick", quick,
               "Plain Srt, little_flow and fast_flow in 3 rounds, which takes under 5 minutes")
      ->excludes("--only", "--rounds");
  app.add_option("--image", image, "A 3D mask as NPY, not 0 in the solid, for one more problem")
      ->check(CLI::ExistingFile);
  app.add_option("--csv", path, "Where the results go")->capture_default_str();

  return launch::main(argc, argv, app, [&](bool speaks) {
    if (quick) {
      only = {"Srt double", "little_flow", "fast_flow"};
      rounds = 3;
    }
    std::vector<Case> cases = all_cases(image);
    std::erase_if(cases, [&](const Case& c) {
      return !only.empty() && std::count(only.begin(), only.end(), c.group) +
                                      std::count(only.begin(), only.end(), c.name) ==
                                  0;
    });
    if (cases.empty()) throw std::runtime_error("--only names no case; try " + groups);
    std::string table =
        "group,case,ranks,threads,mlups,limit,of_limit,of_256,set_up_steps,bytes_per_cell,messages,"
        "message_bytes";
    const lb::Summary summary = plain<double>().summary;
    if (speaks) fmt::print("{}\n\n", summary);
    if (speaks) print_aligned(table);
    for (const Case& c : cases) {
      const std::string row = measure(c, rounds);
      if (speaks) print_aligned(row);
      table += "\n" + row;
    }
    if (speaks && !(std::ofstream(path) << table << '\n' << std::flush))
      throw std::runtime_error("cannot write '" + path + "'");
  });
}
