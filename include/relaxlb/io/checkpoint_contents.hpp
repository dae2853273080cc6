#pragma once

#include <relaxlb/io/checkpoint_header.hpp>
#include <relaxlb/simulation/access.hpp>

namespace relaxlb::detail {

/// All of a checkpoint but its populations. A single density's header is at the file's root, and a
/// mixture has a group for each species.
struct CheckpointContents {
  std::vector<CheckpointHeader> headers;
  // Of a mixture, and else empty.
  std::vector<std::string> names;
  std::vector<Index> ties;
  std::vector<double> blend;

  /// Without the headers and the blend.
  template <int D, class Real, class Space>
  static CheckpointContents expected_of(const Simulation<D, Real, Space>& simulation) {
    const Access access(simulation);
    CheckpointContents contents;
    if (!access.is_mixed()) return contents;
    for (int k = 0; k < simulation.species_count(); ++k)
      contents.names.push_back(simulation.species(k).name());
    contents.ties = access.ties();
    return contents;
  }

  int mixed() const { return static_cast<int>(names.size()); }

  void write(hdf5::Archive& archive) {
    if (mixed() == 0) return headers.front().write(archive);
    const Index count = mixed();
    archive.write("format_version", &CheckpointHeader::current_version, 1, true);
    archive.write("species", &count, 1, true);
    archive.write("ties", ties.data(), ties.size(), false);
    archive.write("blend", blend.data(), blend.size(), false);
    for (int k = 0; k < mixed(); ++k) {
      archive.enter(text("species_{}", k));
      archive.write_text("name", names[k]);
      headers[k].write(archive);
    }
  }

  void read(hdf5::Archive& archive, const std::string& path) {
    if (!archive.has("species")) return headers.emplace_back().read(archive, path);
    const Index count = archive.read<Index>("species").front();
    archive.check(count > 0 ? 0 : -1);
    ties = archive.read<Index>("ties");
    blend = archive.read<double>("blend");
    for (Index k = 0; k < count; ++k) {
      archive.enter(text("species_{}", k));
      names.push_back(archive.read_text("name"));
      headers.emplace_back().read(archive, path);
    }
  }

  /// Refuses those of other species.
  template <int D>
  Blend<D> blend_for(const CheckpointContents& own, const Comparison& file) const {
    file.expect(names == own.names, "set of densities", listed(), own.listed());
    file.expect(ties == own.ties, "equation", "some species that react, share a flux or stay put",
                "others");
    Blend<D> taken{std::vector<Nature>(headers.size())};
    if (mixed() == 0) return taken;
    require(blend.size() == taken.row().size(),
            "'{}' is damaged: its blend has {} values in place of {}; use an earlier checkpoint",
            file.path, blend.size(), taken.row().size());
    taken.take(blend);
    return taken;
  }

 private:
  std::string listed() const {
    std::string list;
    for (const std::string& name : names) list += (list.empty() ? "the species " : ", ") + name;
    return list.empty() ? "a single density" : list;
  }
};

}  // namespace relaxlb::detail
