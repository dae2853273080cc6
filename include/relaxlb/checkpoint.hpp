#pragma once

// Checkpoints in HDF5. This header needs HDF5's C library, 1.10.2 or later.

#include <relaxlb/io/checkpoint_data.hpp>
#include <relaxlb/relaxlb.hpp>

namespace relaxlb {
namespace detail {

/// All attributes but the ledger and the populations' checksum.
template <class Real, int D, class Space>
[[gnu::cold]] CheckpointHeader describe(const Problem<Real, D, Space>& problem,
                                        const State<Real, D, Space>& state) {
  const Grid<D>& grid = problem.domain.frame.grid;
  const Plan<D>& plan = state.plan;
  CheckpointHeader header;
  header.cells.assign(grid.cells.begin(), grid.cells.end());
  header.lower.assign(grid.lower.begin(), grid.lower.end());
  header.upper.assign(grid.upper.begin(), grid.upper.end());
  for (const bool walled : problem.conditions.walled_axes())
    header.periodic.push_back(walled ? 0 : 1);
  header.solid_checksum = CheckpointData<Real, D, Space>(problem.domain).solid_checksum(state);
  header.weights.assign(plan.frozen.weights.begin(), plan.frozen.weights.end());
  header.dt = plan.dt;
  header.step = state.step;
  header.time = state.time();
  header.reference = plan.reference;
  header.start_range = {plan.start_range.lower, plan.start_range.upper};
  header.data_range = {plan.data.lower, plan.data.upper};
  header.bounded = problem.model->traits.bounded ? 1 : 0;
  header.bounds = {plan.bounds.lower, plan.bounds.upper};
  header.bounds_tolerance = plan.bounds_tolerance;
  return header;
}

/// Plans the run that the file describes, and refuses it unless the simulation is set up alike.
template <class Real, int D, class Space>
[[gnu::cold]] std::unique_ptr<State<Real, D, Space>> plan_resumed(Problem<Real, D, Space>& problem,
                                                                  const CheckpointHeader& saved,
                                                                  const std::string& path) {
  const auto expect = [&](bool same, const char* what, const std::string& theirs,
                          const std::string& ours) {
    require(same,
            "'{}' is from another {}: it has {}, and this simulation {}; set the simulation up the "
            "same way",
            path, what, theirs, ours);
  };
  const auto expect_equal = [&](const char* what, const auto& theirs, const auto& ours) {
    expect(std::equal(theirs.begin(), theirs.end(), ours.begin(), ours.end()), what,
           tuple_text(theirs), tuple_text(ours));
  };
  const auto expect_step = [&](double dt) {
    expect(std::abs(dt - saved.dt) <= 1e-12 * dt, "time step", text("dt = {}", saved.dt),
           text("dt = {}", dt));
  };

  const Grid<D>& grid = problem.domain.frame.grid;
  const Options& options = problem.options;
  const Traits<D>& traits = problem.model->traits;
  const std::size_t dimension = saved.cells.size();
  expect(dimension == D, "lattice", text("D{}Q{}", dimension, 2 * dimension + 1),
         text("D{}Q{}", D, 2 * D + 1));
  expect_equal("grid", saved.cells, grid.cells);
  expect_equal("grid's lower corner", saved.lower, grid.lower);
  expect_equal("grid's upper corner", saved.upper, grid.upper);
  expect_step(landing_step(options.dt.value_or(saved.dt), options.land_on));

  auto state = std::make_unique<State<Real, D, Space>>(
      problem,
      [&](const Boundary<Real, D, Space>&) {
        return Range{saved.start_range[0], saved.start_range[1]};
      },
      saved.dt);
  // A field may have changed since the automatic step was chosen, so only then is it taken on
  // trust.
  if (!options.dt && !traits.varies_in_space)
    expect_step(state->planner(state->plan.survey).plan({}).dt);

  const CheckpointHeader own = describe(problem, *state);
  expect_equal("choice of periodic axes", saved.periodic, own.periodic);
  const bool same_solids = saved.solid_checksum == own.solid_checksum &&
                           saved.inflow.size() == state->ledger.inflow.size();
  expect(same_solids, "geometry", "some solid cells", "others");
  for (int a = 0; a < D; ++a) {
    expect(std::abs(saved.weights[a] - own.weights[a]) <= 1e-12 * own.weights[a], "lattice",
           text("the weights {}", tuple_text(saved.weights)), tuple_text(own.weights));
  }
  const auto kind = [](Index bounded) { return bounded != 0 ? "Bounded" : "no Bounded"; };
  expect(saved.bounded == own.bounded, "collision", kind(saved.bounded), kind(own.bounded));
  expect(saved.reference == 0 || traits.may_shift, "scheme", "the standard policies", "others");

  state->step = saved.step;
  state->plan.reference = saved.reference;
  if (traits.bounded) {
    state->bounds().resume({saved.bounds[0], saved.bounds[1]}, saved.bounds_tolerance);
    state->bounds().admit({saved.data_range[0], saved.data_range[1]});
    state->bounds().admit(state->walls->ambient);
  }
  if (problem.domain.team->rank() == 0) state->ledger = {saved.produced, saved.inflow};
  return state;
}

}  // namespace detail

/// Saves all that a run needs to go on bit for bit. The file is replaced whole or not at all.
template <int D, class Real, class Space>
void save_checkpoint(const std::string& path, const Simulation<D, Real, Space>& simulation) {
  using Data = detail::CheckpointData<Real, D, Space>;
  auto& solver = detail::Access::solver(simulation);
  const detail::Team& team = solver.team();
  const auto& state = solver.state();
  const Data data(solver.domain());

  detail::CheckpointHeader header = detail::describe(solver.problem, state);
  const detail::Ledger ledger = solver.ledger();
  header.produced = ledger.produced;
  header.inflow = ledger.inflow;
  bool finite = true;
  data.for_each_stored(state, [&](const detail::Run& run, const typename Data::Cells& cells) {
    header.checksum += Data::checksum(run, cells);
    for (const auto& f : cells) finite = finite && detail::is_finite(detail::sum(f));
  });
  // A run that has blown up must not replace the last good checkpoint.
  if (team.any(!finite)) throw NonFiniteError(state.step, state.time());
  header.checksum = team.wrapping_sum(header.checksum);

  constexpr Index cell_bytes = sizeof(Populations<Real, D>);
  detail::write_whole(
      team, path,
      [&](const detail::File& file, const std::string& partial) {
        // HDF5 does not recover from a full disk, so it must not be the one to find out.
        file.reserve(simulation.grid().cell_count() * cell_bytes + (1 << 16));
        const detail::hdf5::Archive archive(partial, detail::hdf5::Mode::create, path);
        header.write(archive);
        const Index offset = data.create(archive);
        archive.check(H5Fflush(*archive, H5F_SCOPE_LOCAL));
        return offset;
      },
      [&](const detail::File& file, Index offset) {
        data.for_each_stored(state, [&](const detail::Run& run, const typename Data::Cells& cells) {
          file.write(offset + run.global * cell_bytes, cells.data(), run.count * cell_bytes);
        });
      });
}

/// Takes the place of `initialize`, on a simulation that is set up as the saved one was.
/// The whole file is checked first, so a refusal leaves the simulation as it was.
template <int D, class Real, class Space>
void load_checkpoint(const std::string& path, Simulation<D, Real, Space>& simulation) {
  using Data = detail::CheckpointData<Real, D, Space>;
  auto& solver = detail::Access::solver(simulation);
  const detail::Team& team = solver.team();
  const Data data(solver.domain());

  std::optional<detail::hdf5::Archive> archive;
  detail::CheckpointHeader saved;
  team.together([&] {
    detail::File(path).size();  // names the reason if there is no such file
    saved.read(archive.emplace(path, detail::hdf5::Mode::read, path), path);
  });
  auto state = detail::plan_resumed(solver.problem, saved, path);
  const auto read_all = [&](typename Data::Visit visit) {
    team.together([&] { data.for_each_saved(archive.value(), path, visit); });
  };

  std::uint64_t checksum = 0;
  read_all([&](const detail::Run& run, const typename Data::Cells& cells) {
    checksum += Data::checksum(run, cells);
  });
  detail::require(
      team.wrapping_sum(checksum) == saved.checksum,
      "'{}' is damaged: its populations do not match their checksum; use an earlier checkpoint",
      path);

  solver.adopt(std::move(state), [&](const auto& adopted) {
    read_all([&](const detail::Run& run, const typename Data::Cells& cells) {
      data.store(adopted, run, cells);
    });
  });
}

}  // namespace relaxlb
