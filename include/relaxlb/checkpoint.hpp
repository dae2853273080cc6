#pragma once

// Checkpoints in HDF5. This header needs HDF5's C library, 1.10.2 or later.

#include <relaxlb/io/checkpoint_contents.hpp>
#include <relaxlb/io/checkpoint_data.hpp>
#include <relaxlb/relaxlb.hpp>

namespace relaxlb {

/// Saves all that a run needs to go on bit for bit. The file is replaced whole or not at all.
template <int D, class Real, class Space>
void save_checkpoint(const std::string& path, const Simulation<D, Real, Space>& simulation) {
  using Data = detail::CheckpointData<Real, D, Space>;
  const detail::Access access(simulation);
  const detail::Communicator& comm = access.comm();
  auto contents = detail::CheckpointContents<D>::expected_of(simulation);
  const Data data(access.domain(), contents.mixed());
  const int count = simulation.species_count();

  for (int k = 0; k < count; ++k) {
    const detail::Access own(simulation.species(k));
    contents.records.push_back(own.record());
    contents.checksums.push_back(data.checksum(own));
  }
  constexpr Index cell_bytes = sizeof(Populations<Real, D>);
  const Index species_bytes = simulation.grid().cell_count() * cell_bytes;
  detail::write_whole(
      comm, path,
      [&](const detail::File& file, const std::string& partial) {
        // HDF5 does not recover from a full disk, so it must not be the one to find out.
        file.reserve(count * (species_bytes + (1 << 16)));
        detail::hdf5::Archive archive(partial, detail::hdf5::Mode::create, path);
        contents.write(archive);
        const Index offset = data.create(archive);
        archive.check(H5Fflush(*archive, H5F_SCOPE_LOCAL));
        return offset;
      },
      [&](const detail::File& file, Index offset) {
        for (int k = 0; k < count; ++k)
          data.write(detail::Access(simulation.species(k)), file, offset + k * species_bytes);
      });
}

/// Takes the place of `initialize`, on a simulation that is set up as the saved one was.
/// The whole file is checked first, so a refusal leaves the simulation as it was.
template <int D, class Real, class Space>
void load_checkpoint(const std::string& path, Simulation<D, Real, Space>& simulation) {
  using Data = detail::CheckpointData<Real, D, Space>;
  const detail::Access access(simulation);
  const detail::Communicator& comm = access.comm();
  auto saved = detail::CheckpointContents<D>::expected_of(simulation);
  const Data data(access.domain(), saved.mixed());

  std::optional<detail::hdf5::Archive> archive;
  const detail::Comparison file{path};
  comm.together([&] {
    detail::File(path).size();  // names the reason if there is no such file
    saved.read(archive.emplace(path, detail::hdf5::Mode::read, path), file);
  });
  const auto read_all = [&](int species, typename Data::Visit visit) {
    comm.together([&] { data.for_each_saved(archive.value(), path, species, visit); });
  };
  const auto verify = [&] {
    for (int k = 0; k < simulation.species_count(); ++k) {
      std::uint64_t checksum = 0;
      read_all(k, [&](Index first, const typename Data::Cells& cells) {
        checksum += data.checksum(first, cells);
      });
      detail::require(
          comm.wrapping_sum(checksum) == saved.checksums[k],
          "'{}' is damaged: its populations do not match their checksum; use an earlier checkpoint",
          path);
    }
  };
  const auto supply = [&](const auto& upload) {
    for (int k = 0; k < simulation.species_count(); ++k)
      read_all(k, [&](Index first, const typename Data::Cells& cells) { upload(k, first, cells); });
  };
  access.resume(saved.records, file, verify, supply);
}

}  // namespace relaxlb
