// Carries your own NumPy array through your own flow, writes a series for ParaView, and can resume.

#include <filesystem>

#include "launch.hpp"
#include "typed_walls.hpp"
#ifdef WITH_CHECKPOINT
#include <relaxlb/checkpoint.hpp>
#endif

namespace lb = relaxlb;

namespace {

struct Request {
  std::string start;
  std::string velocity;
  std::string mask;
  double mu = 0;
  std::vector<double> size;
  std::vector<std::string> boundaries;
  std::string obstacle = "noflux";
  double end_time = 0;
  double interval = 0;
  double dt = 0;
  bool incompressible = false;
  bool bounded = false;
  bool resume = false;
  std::string output = "output";
};

template <int D>
lb::Grid<D> grid_for(const Request& request, const std::vector<lb::Index>& shape) {
  if (!request.size.empty() && request.size.size() != D) {
    throw std::runtime_error(
        fmt::format("--size has {} lengths, but the start has {} dimensions; give one each",
                    request.size.size(), D));
  }
  lb::Grid<D> grid;
  for (int a = 0; a < D; ++a) {
    grid.cells[a] = shape[a];
    grid.upper[a] = request.size.empty() ? static_cast<double>(shape[a]) : request.size[a];
  }
  return grid;
}

template <int D>
lb::Simulation<D> simulation_for(const Request& request, const lb::Partition<D>& partition) {
  lb::Options options;
  if (request.dt != 0) options.dt = request.dt;
  if (request.interval > 0) options.land_on = {request.interval};

  using Velocity = decltype(lb::read_npy<D + 1>(""));
  const auto at_rest = [cells = partition.block().cells] {
    typename Velocity::array_layout layout;
    for (int a = 0; a <= D; ++a) layout.dimension[a] = a < D ? cells[a] : D;
    return Velocity("velocity", layout);
  };
  const Velocity velocity =
      request.velocity.empty() ? at_rest() : lb::read_npy<D + 1>(request.velocity, partition);
  const auto carried_by = [&](const auto& flow) -> lb::Simulation<D> {
    const lb::Equation equation(flow, request.mu);
    if (request.bounded)
      return {partition, equation, lb::Scheme<lb::DdQ<D>, lb::Bounded<lb::Srt>>{}, options};
    return {partition, equation, options};
  };
  return request.incompressible ? carried_by(lb::Incompressible(velocity)) : carried_by(velocity);
}

template <int D>
void transport(const Request& request, const std::vector<lb::Index>& shape, bool speaks) {
  const lb::Partition<D> partition = launch::share(grid_for<D>(request, shape));
  lb::Simulation<D> sim = simulation_for(request, partition);
  for (const std::string& boundary : request.boundaries) walls::set_face(sim, boundary);
  if (!request.mask.empty()) {
    const auto mask = lb::read_npy<D, float>(request.mask, partition);
    walls::with_condition(request.obstacle,
                          [&](const auto& condition) { sim.add_obstacle(mask, condition); });
  }

  const std::string checkpoint = request.output + "/state.h5";
  if (!request.resume) sim.initialize(lb::read_npy<D>(request.start, partition));
#ifdef WITH_CHECKPOINT
  if (request.resume) lb::load_checkpoint(checkpoint, sim);
#endif
  const lb::Summary summary = sim.summary();
  if (speaks) fmt::print("{}\nstarting from t = {:g}\n", summary, sim.time());

  std::error_code unreported;  // the first write says what is wrong, on every rank
  std::filesystem::create_directories(request.output, unreported);
  const lb::VtkSeries series(request.output + "/rho.pvd");
  lb::History history(request.output + "/history.csv", {"mass", "minimum", "maximum"});
  const auto save = [&] {
    series.write(sim);
    const lb::Statistics now = sim.statistics();
    history.write(sim, {now.mass, now.minimum, now.maximum});
#ifdef WITH_CHECKPOINT
    lb::save_checkpoint(checkpoint, sim);
#endif
  };
  const double interval = request.interval > 0 ? request.interval : request.end_time / 20;
  lb::run(sim, request.end_time, {lb::every(interval, save), lb::progress()});
  lb::write_npy(request.output + "/rho.npy", sim);
}

}  // namespace

int main(int argc, char** argv) {
  Request request;
  CLI::App app("Advects and diffuses a NumPy array of 1, 2 or 3 dimensions, indexed (x, y, z).");
  app.add_option("--start", request.start, "The initial density (.npy)")->required();
  app.add_option("--velocity", request.velocity,
                 "The velocity (.npy), with the component as its last index");
  app.add_flag("--incompressible", request.incompressible,
               "The flow has no divergence, so a uniform density is to stay as it is");
  app.add_option("--mask", request.mask, "Solid cells (.npy), where it is not 0");
  app.add_option("--mu", request.mu, "The diffusivity")->required();
  app.add_option("--size", request.size,
                 "The box's lengths, such as 2,1; by default each cell is 1 long")
      ->delimiter(',');
  app.add_option("--boundary", request.boundaries,
                 "FACE=CONDITION, such as x_min=dirichlet:1; axes without one are periodic");
  app.add_option("--obstacle", request.obstacle, "The CONDITION on the mask")
      ->capture_default_str();
  app.add_option("--end", request.end_time, "The end time")->required()->check(CLI::PositiveNumber);
  app.add_option("--every", request.interval, "The time between frames; by default there are 20")
      ->check(CLI::PositiveNumber);
  app.add_option("--dt", request.dt, "The time step; by default it is automatic")
      ->check(CLI::PositiveNumber);
  app.add_flag("--bounded", request.bounded, "Keep the density within the range of its data");
  app.add_option("--output", request.output, "The folder for the results")->capture_default_str();
#ifdef WITH_CHECKPOINT
  app.add_flag("--resume", request.resume,
               "Go on from the checkpoint that each frame leaves in that folder");
#endif
  app.footer(fmt::format("A CONDITION is one of {}.", walls::forms));

  return launch::main(argc, argv, app, [&](bool speaks) {
    const std::vector<lb::Index> shape = lb::npy_shape(request.start);
    if (shape.empty() || shape.size() > 3) {
      throw std::runtime_error(
          fmt::format("'{}' has {} dimensions; give 1, 2 or 3", request.start, shape.size()));
    }
    std::array{transport<1>, transport<2>, transport<3>}[shape.size() - 1](request, shape, speaks);
  });
}
