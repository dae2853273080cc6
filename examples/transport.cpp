// Carries your own array through your own flow and material, writes a series for ParaView, and can
// resume.

#include "launch.hpp"
#include "programs/results_folder.hpp"
#include "programs/transport_problem.hpp"
#include "programs/typed_walls.hpp"
#include "programs/voxels.hpp"
#ifdef WITH_CHECKPOINT
#include <relaxlb/checkpoint.hpp>
#endif

namespace lb = relaxlb;

namespace {

struct Request {
  std::string start = "0";
  transport::Terms terms;
  std::string mask;
  std::vector<double> size;
  std::vector<double> voxel;
  std::vector<std::string> boundaries;
  std::string obstacle = "noflux";
  double end_time = 0;
  double interval = 0;
  double dt = 0;
  bool steady = false;
  double tolerance = 1e-6;
  bool resume = false;
  bool overwrite = false;
  std::string output = "output";
};

/// The arrays with a value in each cell. The first gives the grid.
std::vector<arrays::File> files_of(const Request& request) {
  const transport::Terms& terms = request.terms;
  std::vector<arrays::File> files;
  for (const std::string& words : {request.start, request.mask, terms.mu, terms.capacity}) {
    if (!words.empty() && !typed::number(words)) files.emplace_back(words);
  }
  if (files.empty())
    typed::refuse("nothing gives the grid; give a file as --start, --mask, --mu or --capacity");
  const std::size_t dimensions = files[0].shape.size();
  if (dimensions == 0 || dimensions > 3)
    typed::refuse("'{}' has {} dimensions; give 1, 2 or 3", files[0].path(), dimensions);
  return files;
}

template <int D>
lb::Grid<D> grid_of(const Request& request, const std::vector<arrays::File>& files, bool speaks) {
  if (request.size.empty()) {
    const voxels::Size voxel = voxels::size_of(request.voxel, files);
    if (speaks) fmt::print("{}\n", voxel.report);
    return voxel.grid<D>(files[0].shape);
  }
  if (request.size.size() != D) {
    typed::refuse("--size has {} lengths, but the grid has {} dimensions; give one each",
                  request.size.size(), D);
  }
  lb::Grid<D> grid = voxels::Size{}.grid<D>(files[0].shape);
  std::copy(request.size.begin(), request.size.end(), grid.upper.begin());
  return grid;
}

template <int D>
lb::Simulation<D> set_up(const Request& request, const lb::Grid<D>& grid) {
  const lb::Partition<D> partition = launch::share(grid);
  lb::Options options;
  if (request.dt != 0) options.dt = request.dt;
  if (request.interval > 0) options.land_on = {request.interval};

  lb::Simulation<D> sim = transport::simulation_for(request.terms, partition, options);
  for (const std::string& boundary : request.boundaries) walls::set_face(sim, boundary);
  if (!request.mask.empty()) {
    const auto mask = arrays::File(request.mask).read_cells<float>(partition);
    walls::with_condition(request.obstacle,
                          [&](const auto& condition) { sim.add_obstacle(mask, condition); });
  }
  if (!request.resume) sim.initialize(transport::field_of(request.start, partition));
  return sim;
}

/// The history's columns beside the time: the mass and the range, and what enters through each
/// wall.
template <int D>
struct Columns {
  std::vector<lb::Face> faces;
  bool has_obstacle;

  explicit Columns(const Request& request) : has_obstacle(!request.mask.empty()) {
    for (const std::string& boundary : request.boundaries)
      faces.push_back(walls::face_of(boundary));
    std::sort(faces.begin(), faces.end());
    faces.erase(std::unique(faces.begin(), faces.end()), faces.end());
  }

  std::vector<std::string> inflow_names() const {
    std::vector<std::string> names;
    names.reserve(faces.size() + 1);
    for (const lb::Face face : faces)
      names.push_back(fmt::format("inflow_{}", walls::faces[static_cast<int>(face)]));
    if (has_obstacle) names.emplace_back("inflow_obstacle");
    return names;
  }

  std::vector<double> values(const lb::Simulation<D>& sim) const {
    const lb::Statistics now = sim.statistics();
    std::vector<double> values{now.mass, now.minimum, now.maximum};
    for (const lb::Face face : faces) values.push_back(sim.inflow(face).rate);
    if (has_obstacle) values.push_back(sim.inflow(lb::Obstacle{0}).rate);
    return values;
  }
};

/// The step that a file is the frame of.
std::optional<double> step_of(const std::string& name) {
  if (!name.starts_with("rho_") || !(name.ends_with(".vti") || name.ends_with(".pvti"))) return {};
  const std::string digits = name.substr(4, name.find('.') - 4);
  return digits.size() < 8 ? std::nullopt : typed::number(digits);
}

bool is_result(const std::string& name) {
  return step_of(name) || name == "rho.pvd" || name == "rho.npy" || name == "history.csv" ||
         name == "state.h5";
}

template <int D>
void carry(const Request& request, const std::vector<arrays::File>& files, bool speaks) {
  const results::Folder folder(request.output, is_result);
  lb::Simulation<D> sim = set_up(request, grid_of<D>(request, files, speaks));
#ifdef WITH_CHECKPOINT
  if (request.resume) lb::load_checkpoint(folder / "state.h5", sim);
#endif
  const lb::Summary summary = sim.summary();
  if (!request.resume && !request.overwrite)
    folder.refuse_earlier_run(fmt::format("add {}--overwrite, or give another --output",
                                          request.steady ? "" : "--resume or "));
  if (speaks) fmt::print("{}\nstarting from t = {:g}\n", summary, sim.time());
  if (request.steady && !lb::solve_steady_state(sim, {request.tolerance}, lb::steady_progress()))
    typed::refuse("nothing is written");

  const Columns<D> columns(request);
  const lb::VtkSeries series(folder / "rho.pvd");
  lb::History history(folder / "history.csv", {"mass", "minimum", "maximum"},
                      columns.inflow_names());
  // All that can be refused comes before any file goes.
  if (!request.steady) sim.steps_until(request.end_time);
  if (request.resume) history.rewind_to(sim);
  folder.prepare(speaks, [&](const std::string& name) {
    return !request.resume || step_of(name) > static_cast<double>(sim.steps_taken());
  });
  // A checkpoint has no inflows, so the row that was written with it stays.
  const lb::Index resumed_at = request.resume ? sim.steps_taken() : -1;
  const auto save = [&] {
    request.steady ? series.write(sim, lb::NamedField("flux", sim.flux())) : series.write(sim);
    if (sim.steps_taken() != resumed_at) history.write(sim, columns.values(sim));
#ifdef WITH_CHECKPOINT
    lb::save_checkpoint(folder / "state.h5", sim);
#endif
  };
  if (request.steady) {
    save();
  } else {
    const double interval = request.interval > 0 ? request.interval : request.end_time / 20;
    lb::run(sim, request.end_time, {lb::every(interval, save), lb::progress()});
  }
  lb::write_npy(folder / "rho.npy", sim);
}

void add_problem_options(CLI::App& app, Request& request) {
  transport::Terms& terms = request.terms;
  app.add_option("--start", request.start, "The initial density: a number or an ARRAY")
      ->capture_default_str();
  auto* const velocity =
      app.add_option("--velocity", terms.velocity,
                     "The velocity (.npy), with the component as its last or first index");
  auto* const incompressible =
      app.add_flag("--incompressible", terms.incompressible,
                   "That flow has no divergence, so a uniform density is to stay as it is");
  app.add_option(
         "--face-velocities", terms.face_velocities,
         "The normal velocities on the faces, such as ux.npy,uy.npy with the shapes (nx + 1, "
         "ny) and (nx, ny + 1)")
      ->delimiter(',')
      ->excludes(velocity, incompressible);
  app.add_option("--mask", request.mask, "An ARRAY that is not 0 in solid cells");
  app.add_option("--mu", terms.mu, "The diffusivity: a number or an ARRAY")->required();
  app.add_option("--capacity", terms.capacity, "A heat capacity or porosity: a number or an ARRAY");
  auto* const voxel = voxels::add_option(app, request.voxel);
  app.add_option("--size", request.size, "Or the box's lengths, such as 2,1")
      ->delimiter(',')
      ->excludes(voxel);
  app.add_option("--boundary", request.boundaries,
                 "FACE=CONDITION, such as x_min=dirichlet:1; axes without one are periodic");
  app.add_option("--obstacle", request.obstacle, "The CONDITION on the mask")
      ->capture_default_str();
}

void add_run_options(CLI::App& app, Request& request) {
  auto* const end =
      app.add_option("--end", request.end_time, "The end time")->check(CLI::PositiveNumber);
  auto* const every = app.add_option("--every", request.interval,
                                     "The time between frames; by default there are 20")
                          ->check(CLI::PositiveNumber);
  auto* const steady =
      app.add_flag("--steady", request.steady, "Solve for the steady state instead")
          ->excludes(end, every);
  app.add_option("--tolerance", request.tolerance, "Of the steady state")
      ->capture_default_str()
      ->needs(steady);
  app.add_option("--dt", request.dt, "The time step; by default it is automatic")
      ->check(CLI::PositiveNumber);
  app.add_flag(
      "--bounded", request.terms.bounded,
      "Name the Bounded collision, which limits in every step and refuses a dt too long for that");
  app.add_option("--output", request.output, "The folder for the results")->capture_default_str();
  [[maybe_unused]] auto* const overwrite =
      app.add_flag("--overwrite", request.overwrite, "Replace an earlier run in that folder");
#ifdef WITH_CHECKPOINT
  app.add_flag("--resume", request.resume,
               "Go on from the checkpoint that each frame leaves in that folder")
      ->excludes(overwrite, steady);
#endif
}

}  // namespace

int main(int argc, char** argv) {
  Request request;
  CLI::App app("Advects and diffuses an array of 1, 2 or 3 dimensions, indexed (x, y, z).");
  add_problem_options(app, request);
  add_run_options(app, request);
  app.footer(
      fmt::format("A CONDITION is one of {}.\nAn ARRAY is {}.", walls::forms, arrays::forms));

  return launch::main(argc, argv, app, [&](bool speaks) {
    if (!request.steady && request.end_time == 0)
      typed::refuse("the run has no end; give --end TIME, or --steady");
    const std::vector<arrays::File> files = files_of(request);
    std::array{carry<1>, carry<2>, carry<3>}[files[0].shape.size() - 1](request, files, speaks);
  });
}
