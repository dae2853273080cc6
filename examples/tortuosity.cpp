// From a segmented image to its porosity, effective diffusivity and tortuosity.

#include "launch.hpp"
#include "programs/array_file.hpp"
#include "programs/phases.hpp"
#include "programs/results_folder.hpp"
#include "programs/voxels.hpp"

namespace lb = relaxlb;

namespace {

struct Request {
  std::string image;
  phases::Phases phases;
  std::string axes;
  std::vector<double> voxel;
  double tolerance = 1e-3;
  bool periodic = false;
  std::string output;
  bool no_fields = false;
  bool overwrite = false;
};

/// A few of the values that this rank's block holds.
std::string values_in(std::span<const double> image) {
  std::set<double> values;
  for (const double value : image) {
    if (values.insert(value).second && values.size() > 12) {
      const auto [least, most] = std::ranges::minmax(image);
      return fmt::format("values from {} to {}", least, most);
    }
  }
  return fmt::format("the labels {}", fmt::join(values, ", "));
}

/// Of the whole image.
struct Census {
  double porosity = 0;
  double mean_diffusivity = 0;
};

/// Replaces each label by its diffusivity.
Census relabel(std::span<double> image, const phases::Phases& phases, double voxel_count) {
  const std::string held = values_in(image);
  if (!phases.is_chosen())
    typed::refuse(
        "nothing is said to conduct; the image has {}, so give --pore, --below, --above or --mu",
        held);
  std::map<double, double> counts;
  Census census;
  std::string fault;
  for (double& value : image) {
    const double mu = std::isnan(value) ? value : phases.diffusivity(value);
    if (std::isnan(mu) && fault.empty()) {
      fault = std::isnan(value) ? "the image holds NaN; replace that by a label"
                                : fmt::format(
                                      "the label {0} has no diffusivity; add {0}=0 to --mu "
                                      "if it is solid",
                                      value);
    }
    if (phases.by_label().contains(value)) ++counts[value];
    census.porosity += mu > 0 ? 1 : 0;
    census.mean_diffusivity += value = mu;
  }
  launch::refuse_together(fault);
  for (const double label : phases.pores) {
    if (launch::sum(counts[label]) == 0)
      typed::refuse("no voxel has the label {}; the image has {}", label, held);
  }
  census = {launch::sum(census.porosity) / voxel_count,
            launch::sum(census.mean_diffusivity) / voxel_count};
  if (census.porosity == 0) typed::refuse("no voxel conducts; the image has {}", held);
  return census;
}

template <int D>
std::vector<int> axes_of(const Request& request) {
  const std::string names = std::string("xyz").substr(0, D);
  std::vector<int> axes;
  for (const char name : request.axes.empty() ? names : typed::lower_case(request.axes)) {
    if (name == ',') continue;
    if (names.find(name) == std::string::npos)
      typed::refuse("the image has no axis '{}'; give some of {}", name, names);
    axes.push_back(name - 'x');
  }
  return axes;
}

template <int D, class Sample>
void measure(const Request& request, const lb::Partition<D>& partition, const Sample& sample,
             const Census& census, bool speaks) {
  const std::vector<int> axes = axes_of<D>(request);
  const auto say = [&](const std::string& line) {
    if (speaks) fmt::print("{}\n", line);
    std::fflush(stdout);
  };
  const auto say_axis = [&](int axis, double value) {
    const std::string path = value > 0 ? fmt::format("{:.5g}", census.mean_diffusivity / value)
                                       : "infinite: no path leads across";
    say(fmt::format("{}  D_eff {:<11.5g} tortuosity {}", "xyz"[axis], value, path));
  };
  say(fmt::format("{} voxels along {}\nporosity {:.6g}", fmt::join(partition.grid().cells, " x "),
                  D == 3 ? "x (slices), y (rows) and z (columns)" : "x (rows) and y (columns)",
                  census.porosity));
  if (request.periodic) {
    const lb::Matrix<D> tensor =
        lb::effective_tensor(partition, sample, {request.tolerance}, lb::steady_progress());
    for (const int axis : axes) say_axis(axis, tensor[axis][axis]);
    for (const auto& row : tensor) say(fmt::format("tensor {:12.5g}", fmt::join(row, " ")));
    return;
  }

  const results::Folder folder(request.output, [](const std::string& name) {
    return name == "x.vti" || name == "y.vti" || name == "z.vti";
  });
  if (!request.no_fields) {
    if (!request.overwrite)
      folder.refuse_earlier_run("add --overwrite or --no-fields, or give another --output");
    folder.prepare(speaks, [](const std::string& /*name*/) { return true; });
  }
  for (const int axis : axes) {
    const std::string name(1, "xyz"[axis]);
    lb::Simulation<D> sim = lb::diffusion_across(partition, sample, axis);
    say_axis(axis,
             lb::effective_diffusivity(sim, axis, {request.tolerance}, lb::steady_progress(name)));
    if (!request.no_fields)
      lb::write_vti(folder / (name + ".vti"), sim, lb::NamedField("flux", sim.flux()));
  }
  if (!request.no_fields)
    say(fmt::format("The fields and their fluxes are in '{}'.", request.output));
}

template <int D>
void analyse(const Request& request, const arrays::File& file, bool speaks) {
  const voxels::Size voxel = voxels::size_of(request.voxel, {file});
  const lb::Grid<D> grid = voxel.grid<D>(file.shape);
  const lb::Partition<D> partition = launch::share(grid);

  auto mu = file.read_cells(partition);
  auto on_host = Kokkos::create_mirror_view_and_copy(Kokkos::HostSpace(), mu);
  const Census census = relabel({on_host.data(), on_host.span()}, request.phases,
                                static_cast<double>(grid.cell_count()));
  if (speaks) fmt::print("{}\n", voxel.report);
  if (!request.phases.diffusivities.empty()) {
    Kokkos::deep_copy(mu, on_host);
    return measure(request, partition, mu, census, speaks);
  }
  const auto solid = arrays::uniform<typename lb::Simulation<D>::Mask>(partition, 0);
  const auto marks = Kokkos::create_mirror_view(solid);
  for (std::size_t n = 0; n < marks.span(); ++n) marks.data()[n] = on_host.data()[n] == 0 ? 1 : 0;
  Kokkos::deep_copy(solid, marks);
  mu = {};
  on_host = {};
  measure(request, partition, lb::Solid(solid), census, speaks);
}

}  // namespace

int main(int argc, char** argv) {
  Request request;
  phases::Phases& phases = request.phases;
  CLI::App app(
      "Gives an image's porosity, and its effective diffusivity and tortuosity along each axis.");
  app.add_option("image", request.image, fmt::format("It is {}", arrays::forms))->required();
  auto* const pores =
      app.add_option("--pore", phases.pores, "The labels that conduct, such as 0 or 1,2")
          ->delimiter(',')
          ->allow_extra_args(false);
  auto* const mu =
      app.add_option("--mu", phases.diffusivities, "Each label's diffusivity, such as 0=1,85=0.1")
          ->delimiter(',')
          ->allow_extra_args(false)
          ->excludes(pores);
  app.add_option("--below", phases.below, "Values below this conduct")->excludes(pores, mu);
  app.add_option("--above", phases.above, "Values above this conduct")->excludes(pores, mu);
  app.add_option("--axes", request.axes,
                 "Such as xz; x runs through the slices, and z along a row");
  voxels::add_option(app, request.voxel);
  app.add_option("--tolerance", request.tolerance)
      ->capture_default_str()
      ->check(CLI::PositiveNumber);
  app.add_flag("--periodic", request.periodic,
               "The image repeats; gives the tensor, and no fields");
  app.add_option("--output", request.output,
                 "The folder for the fields; by default IMAGE_fields, here");
  app.add_flag("--no-fields", request.no_fields, "Write no files");
  app.add_flag("--overwrite", request.overwrite, "Replace earlier fields in that folder");
  app.footer("The tortuosity is the mean diffusivity, or the porosity, over D_eff.");

  return launch::main(argc, argv, app, [&](bool speaks) {
    phases.check();
    const arrays::File file(request.image);
    if (file.shape.size() != 2 && file.shape.size() != 3)
      typed::refuse("'{}' has {} dimensions; give 2 or 3", request.image, file.shape.size());
    if (request.output.empty()) request.output = file.stem() + "_fields";
    std::array{analyse<2>, analyse<3>}[file.shape.size() - 2](request, file, speaks);
  });
}
