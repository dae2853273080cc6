// The convergence study of Simonis, Frank and Krause (2023). plot_convergence.py draws its CSV.

#include <fstream>
#include <map>

#include "launch.hpp"
#include "paper/cases.hpp"
#ifdef WITH_ANALYSIS
#include "paper/prediction.hpp"
#endif

namespace lb = relaxlb;

namespace {

struct Request {
  std::vector<std::string> cases{"smooth", "peak"};
  std::vector<std::string> collisions{"Srt"};
  std::vector<double> peclets{100};
  std::vector<lb::Index> sizes{25, 50, 100};
  std::vector<lb::Index> predicted_sizes;
  bool thin_peak = false;
  std::string csv = "convergence.csv";
};

struct Collision {
  paper::Result (*simulate)(const paper::Case&, const lb::Partition<3>&,
                            const std::vector<lb::Observer>&);
  double (*predict)(const paper::Case&) = nullptr;
};

std::map<std::string, Collision> collisions() {
  std::map<std::string, Collision> all;
  all["Srt"].simulate = paper::simulate<lb::Srt>;
  all["Tuned"].simulate = paper::simulate<lb::Tuned>;
  all["Bounded"].simulate = paper::simulate<lb::Bounded<lb::Srt>>;
  all["Entropic"].simulate = paper::simulate<lb::Entropic>;
#ifdef WITH_ANALYSIS
  all["Srt"].predict = paper::predict<lb::Srt>;
  all["Tuned"].predict = paper::predict<lb::Tuned>;
#endif
  return all;
}

/// Prints each result with its order, and keeps the CSV up to date.
class Table {
 public:
  Table(const std::string& path, bool speaks) : speaks_(speaks) {
    // Every rank must learn of a bad path, or the others would wait for the first.
    if (!std::ofstream(path, std::ios::app))
      throw std::runtime_error("cannot write '" + path + "'; check its folder");
    if (!speaks) return;
    csv_.open(path);
    csv_ << "case,collision,peclet,n,error,minimum,source\n";
    fmt::print("case    collision       Pe     N         error  order    minimum\n");
  }

  void start_series() { previous_n_ = 0; }

  void add(const std::string& collision, const paper::Case& c, double error,
           std::optional<double> minimum) {
    if (!speaks_) return;
    const char* const name = c.smooth ? "smooth" : "peak";
    const auto n = static_cast<double>(c.n);
    const std::string order =
        previous_n_ > 0
            ? fmt::format("{:.2f}", std::log(previous_error_ / error) / std::log(n / previous_n_))
            : "";
    fmt::print("{:8}{:9}{:9g}{:6}  {:.6e}  {:>5}  {:>9}\n", name, collision, c.peclet, c.n, error,
               order, minimum ? fmt::format("{:.4f}", *minimum) : "predicted");
    std::fflush(stdout);
    csv_ << fmt::format("{},{},{},{},{:.9e},{},{}\n", name, collision, c.peclet, c.n, error,
                        minimum ? fmt::format("{}", *minimum) : "",
                        minimum ? "simulated" : "predicted")
         << std::flush;
    previous_n_ = n;
    previous_error_ = error;
  }

  void close() {
    if (speaks_ && !csv_) throw std::runtime_error("cannot write the CSV; check the free space");
  }

 private:
  bool speaks_;
  std::ofstream csv_;
  double previous_n_ = 0;
  double previous_error_ = 0;
};

void run_series(const Request& request, const std::string& name, bool smooth, double peclet,
                Table& table) {
  const Collision collision = collisions().at(name);
  table.start_series();
  for (const lb::Index n : request.sizes) {
    const paper::Case c{smooth, peclet, n, !smooth && request.thin_peak};
    std::vector<lb::Observer> observers;
    if (isatty(STDERR_FILENO) != 0 || c.grid().cell_count() > 2'000'000)
      observers.push_back(lb::progress(fmt::format("N = {}", n)));
    const paper::Result result = collision.simulate(c, launch::share(c.grid()), observers);
    table.add(name, c, result.error, result.minimum);
  }
  for (const lb::Index n : request.predicted_sizes) {
    if (smooth && collision.predict != nullptr)
      table.add(name, {true, peclet, n}, collision.predict({true, peclet, n}), {});
  }
}

}  // namespace

int main(int argc, char** argv) {
  Request request;
  CLI::App app("The paper's 3D benchmark: errors and orders for a smooth wave and a sharp peak.");
  app.option_defaults()->always_capture_default()->delimiter(',');
  app.add_option("--case", request.cases, "Initial data")->check(CLI::IsMember({"smooth", "peak"}));
  app.add_option("--collision", request.collisions, "Collisions")
      ->transform(CLI::IsMember(collisions(), CLI::ignore_case));
  app.add_option("--pe", request.peclets, "Peclet numbers")->check(CLI::PositiveNumber);
  app.add_option("-n,--cells", request.sizes, "Cells along each axis")
      ->check(CLI::Range(1, 100000));
#ifdef WITH_ANALYSIS
  app.add_option("--predict", request.predicted_sizes,
                 "Further sizes of the smooth case, from the spectrum of Srt and Tuned");
#endif
  app.add_flag("--thin-peak", request.thin_peak,
               "Run the peak on N x 1 x 1 cells, which gives the same error");
  app.add_option("--csv", request.csv, "Where the results go");

  bool print_workers = false;
  app.add_flag("--print-workers", print_workers,
               "Only say how many threads a rank has, and whether there is MPI");

  return launch::main(argc, argv, app, [&](bool speaks) {
    if (print_workers) {
      fmt::print("{} thread(s), {}\n", Kokkos::DefaultExecutionSpace().concurrency(),
                 launch::has_mpi ? "MPI" : "no MPI");
      return;
    }
    Table table(request.csv, speaks);
    for (const std::string& name : request.cases) {
      for (const std::string& collision : request.collisions) {
        for (const double peclet : request.peclets)
          run_series(request, collision, name == "smooth", peclet, table);
      }
    }
    table.close();
  });
}
