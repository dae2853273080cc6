// Cell updates a second, against this machine's memory limit. docs/performance.md has the method.

#include <fstream>

#include "workloads.hpp"

namespace lb = relaxlb;

namespace {

struct Case {
  std::string group;
  std::string name;
  std::function<bench::Workload()> make;
  std::function<void()> (*limit)(int ranks) = bench::limit_sweep<double, 7>;
  bool one_step = false;
  bool beside_baseline = false;
};

template <class Real, class Collision>
void add_headline(const std::string& name, std::vector<Case>& cases) {
  const auto make = [] { return bench::periodic<3, Real, Collision>(256); };
  cases.push_back({"fused", name, make, bench::limit_sweep<Real, 7>});
  cases.push_back({"step1", name + " step(1)", make, bench::limit_sweep<Real, 7>, true});
}

std::vector<Case> all_cases() {
  using namespace bench;
  std::vector<Case> cases;
  add_headline<double, lb::Srt>("Srt double", cases);
  add_headline<double, lb::Mrt>("Mrt double", cases);
  add_headline<float, lb::Srt>("Srt float", cases);
  add_headline<float, lb::Mrt>("Mrt float", cases);
  const auto compare = [&](const char* group, const std::string& name,
                           std::function<Workload()> make) {
    cases.push_back(
        {.group = group, .name = name, .make = std::move(make), .beside_baseline = true});
  };
  compare("features", "Burgers' flux", [] { return burgers(256); });
  compare("features", "Dirichlet walls and a sphere",
          [] { return walled(256, lb::Dirichlet{1.0}); });
  compare("features", "Robin walls and a sphere",
          [] { return walled(256, lb::Robin{.a = 1, .b = 0.01, .c = 1.0}); });
  cases.push_back(
      {"features", "Bounded<Srt>", [] { return periodic<3, double, lb::Bounded<lb::Srt>>(256); }});
  cases.push_back({"features", "Tuned", [] { return periodic<3, double, lb::Tuned>(256); }});
  cases.push_back({"features", "Entropic", [] { return periodic<3, double, lb::Entropic>(256); }});
  cases.push_back({"features", "velocity View step(1)", [] { return with_velocity_view(256); },
                   limit_sweep<double, 7, 3>, true});
  cases.push_back(
      {"features", "D2Q5 4096^2", [] { return periodic<2>(4096); }, limit_sweep<double, 5>});
  for (const lb::Index n : {32, 35, 50, 63, 100, 127, 200, 255, 384, 552}) {
    compare("sizes", fmt::format("{}^3", n), [n] { return periodic<3>(n); });
  }
  return cases;
}

double resident_bytes() {
  double size = 0;
  double resident = 0;
  std::ifstream("/proc/self/statm") >> size >> resident;
  return resident * static_cast<double>(sysconf(_SC_PAGESIZE));
}

double fused_mlups(const bench::Workload& work) {
  const lb::Index steps = 48 * std::max<lb::Index>(1, std::llround(8e6 / work.cells));
  return 1e-6 * work.cells * static_cast<double>(steps) /
         bench::seconds_for([&] { work.step(steps); });
}

/// Each round times the limit and the case one after the other, so that they meet the same noise.
std::string measure(const Case& c, int rounds) {
  const double before = resident_bytes();
  const bench::Workload work = c.make();
  const lb::Summary& summary = work.summary;
  const double grown = (resident_bytes() - before) * summary.ranks;
  const double bytes = std::max(grown, static_cast<double>(summary.bytes)) / work.cells;
  const std::function<void()> sweep = c.limit(summary.ranks);
  const bench::Workload baseline = bench::periodic<3>(c.beside_baseline ? 256 : 16);

  std::vector<double> rates;
  std::vector<double> limits;
  std::vector<double> of_limit;
  std::vector<double> of_baseline;
  for (int round = 0; round < rounds; ++round) {
    limits.push_back(1e-6 * bench::limit_cells / bench::quickest_of(6, [&] {
                       sweep();
                       launch::wait_for_all();
                     }));
    rates.push_back(c.one_step ? 1e-6 * work.cells / bench::quickest_of(6, [&] { work.step(1); })
                               : fused_mlups(work));
    of_limit.push_back(rates.back() / limits.back());
    if (c.beside_baseline) of_baseline.push_back(rates.back() / fused_mlups(baseline));
  }
  return fmt::format("{},{},{},{},{:.0f},{:.0f},{:.2f},{},{:.1f},{},{}", c.group, c.name,
                     summary.ranks, summary.threads, bench::median(rates), bench::median(limits),
                     bench::median(of_limit),
                     c.beside_baseline ? fmt::format("{:.2f}", bench::median(of_baseline)) : "",
                     bytes, summary.messages_per_step, summary.message_bytes_per_step);
}

void print_aligned(const std::string& row) {
  std::istringstream fields(row);
  std::string field;
  for (const int width : {9, 30, 6, 8, 6, 6, 9, 8, 15}) {
    std::getline(fields, field, ',');
    fmt::print("{:{}}", field, width);
  }
  fmt::print("\n");
  std::fflush(stdout);
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<std::string> only;
  int rounds = 5;
  std::string path = "speed.csv";
  CLI::App app("Million cell updates a second (MLUPS), against the limit of one sweep a step.");
  app.add_option("--only", only, "Groups (fused, step1, features, sizes) or the names of cases")
      ->delimiter(',');
  app.add_option("--rounds", rounds, "Each figure is the median of this many")
      ->capture_default_str()
      ->check(CLI::PositiveNumber);
  app.add_option("--csv", path, "Where the results go")->capture_default_str();

  return launch::main(argc, argv, app, [&](bool speaks) {
    std::vector<Case> cases = all_cases();
    std::erase_if(cases, [&](const Case& c) {
      return !only.empty() && std::count(only.begin(), only.end(), c.group) +
                                      std::count(only.begin(), only.end(), c.name) ==
                                  0;
    });
    if (cases.empty())
      throw std::runtime_error("--only names no case; try fused, step1, features or sizes");
    std::string table =
        "group,case,ranks,threads,mlups,limit,of_limit,of_256,bytes_per_cell,messages,message_"
        "bytes";
    const lb::Summary summary = bench::periodic<3>(256).summary;
    if (speaks) fmt::print("{}\n\n", summary);
    if (speaks) print_aligned(table);
    for (const Case& c : cases) {
      const std::string row = measure(c, rounds);
      if (speaks) print_aligned(row);
      table += "\n" + row;
    }
    if (speaks && !(std::ofstream(path) << table << std::endl))
      throw std::runtime_error("cannot write '" + path + "'");
  });
}
