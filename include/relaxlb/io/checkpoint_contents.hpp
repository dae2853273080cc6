#pragma once

#include <relaxlb/io/checkpoint_header.hpp>
#include <relaxlb/io/checkpoint_migration.hpp>
#include <relaxlb/simulation/access.hpp>

namespace relaxlb::detail {

/// All of a checkpoint but its populations. A single density's attributes are at the file's root,
/// and a mixture has a group for each species.
template <int D>
struct CheckpointContents {
  static constexpr Index format = 3;

  Grid<D> grid;
  std::vector<Record<D>> records{};
  std::vector<std::uint64_t> checksums{};  // of each species' populations
  // Of a mixture, and else empty.
  std::vector<std::string> names{};
  std::vector<Index> couplings{};

  /// Without the records and the checksums.
  template <class Real, class Space>
  static CheckpointContents expected_of(const Simulation<D, Real, Space>& simulation) {
    const Access access(simulation);
    CheckpointContents contents{simulation.grid()};
    if (!access.is_mixed()) return contents;
    for (int k = 0; k < simulation.species_count(); ++k)
      contents.names.push_back(simulation.species(k).name());
    contents.couplings = access.couplings();
    return contents;
  }

  int mixed() const { return static_cast<int>(names.size()); }

  void write(hdf5::Archive& archive) {
    const WriteAttribute write{archive};
    if (mixed() > 0) {
      write("format_version", format);
      write("species", Index{mixed()});
      write("ties", couplings);
    }
    for (std::size_t k = 0; k < records.size(); ++k) {
      if (mixed() > 0) {
        archive.enter(text("species_{}", k));
        archive.write_text("name", names[k]);
      }
      write("format_version", format);
      write("cells", grid.cells);
      write("lower", grid.lower);
      write("upper", grid.upper);
      write("checksum", checksums[k]);
      for_each_lasting_attribute(records[k], write);
      for_each_later_attribute(records[k], write);
      for_each_control_attribute(records[k].step_control, write);
    }
  }

  /// Adds the records and the checksums to what is expected, and refuses those of another grid or
  /// other species.
  void read(hdf5::Archive& archive, const Comparison& file) {
    const Index version = archive.read<Index>("format_version").front();
    require(version >= 1 && version <= format,
            "'{}' has checkpoint format {}, but this relaxlb reads up to {}; use a newer relaxlb",
            file.path, version, format);
    const Index count = archive.has("species") ? archive.read<Index>("species").front() : 0;
    archive.check(count > 0 || !archive.has("species") ? 0 : -1);
    const std::vector<Index> their_couplings =
        count > 0 ? archive.read<Index>("ties") : std::vector<Index>{};
    const std::vector<double> blend =
        count > 0 && version < format ? archive.read<double>("blend") : std::vector<double>{};
    std::vector<std::string> their_names;
    for (int k = 0; k < max(count, Index{1}); ++k) {
      if (count > 0) {
        archive.enter(text("species_{}", k));
        their_names.push_back(archive.read_text("name"));
      }
      compare_grid(archive, file);
      archive.check(blend.empty() || std::ssize(blend) == 5 + D + 5 * count ? 0 : -1);
      read_species(archive, version, blend, k);
    }
    file.expect(their_names == names, "set of densities", listed(their_names), listed(names));
    file.expect(their_couplings == couplings, "equation",
                "some species that react, share a flux or stay put", "others");
  }

 private:
  void compare_grid(const hdf5::Archive& archive, const Comparison& file) const {
    const auto lattice = [](std::size_t d) { return text("D{}Q{}", d, 2 * d + 1); };
    const std::vector<Index> cells = archive.read<Index>("cells");
    file.expect(cells.size() == D, "lattice", lattice(cells.size()), lattice(D));
    file.expect_equal("grid", cells, grid.cells);
    file.expect_equal("grid's lower corner", archive.read<double>("lower"), grid.lower);
    file.expect_equal("grid's upper corner", archive.read<double>("upper"), grid.upper);
  }

  void read_species(const hdf5::Archive& archive, Index version, const std::vector<double>& blend,
                    int species) {
    const ReadAttribute read{archive};
    Record<D>& record = records.emplace_back();
    read("checksum", checksums.emplace_back());
    for_each_lasting_attribute(record, read);
    if (version < format) {
      migrate(archive, version, blend, species, record);
    } else {
      for_each_later_attribute(record, read);
      for_each_control_attribute(record.step_control, read);
    }
    const ControlRecord<D>& step_control = record.step_control;
    const bool sound = record.clock.step >= 0 && record.clock.dt > 0 &&
                       step_control.lattice_step >= 0 && step_control.whole_dt > 0 &&
                       step_control.timing.dt > 0 && step_control.weight_share > 0;
    archive.check(sound ? 0 : -1);
  }

  static std::string listed(const std::vector<std::string>& names) {
    std::string list;
    for (const std::string& name : names) list += (list.empty() ? "the species " : ", ") + name;
    return list.empty() ? "a single density" : list;
  }
};

}  // namespace relaxlb::detail
