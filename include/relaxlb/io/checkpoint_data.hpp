#pragma once

// A checkpoint's populations: indexed (x, y, z, population) in C order, and moved run by run.
// Those of a mixture have the species as one more index, first.

#include <relaxlb/io/checkpoint_header.hpp>
#include <relaxlb/io/gathered_write.hpp>
#include <relaxlb/simulation/access.hpp>

namespace relaxlb::detail {

template <class Real, int D, class Space>
class CheckpointData {
 public:
  static constexpr int q = 2 * D + 1;
  static constexpr const char* name = "populations";
  using Cells = std::vector<Populations<Real, D>>;
  /// Gets the block's cells from `first` on.
  using Visit = FunctionRef<void(Index first, const Cells&)>;

  /// `mixed` is the number of species, or 0 for a single density.
  CheckpointData(const Domain<D, Space>& domain, int mixed)
      : domain_(domain),
        place_(domain.frame.grid.cells, domain.frame.block, last_axis_fastest<D>()),
        mixed_(mixed) {}

  std::uint64_t checksum(Index first, const Cells& cells) const {
    std::uint64_t sum = 0;
    place_.for_each_run(first, first + std::ssize(cells), [&](const Run& run) {
      Index position = run.global * q;
      for (const auto& f : std::span(cells).subspan(run.local - first, run.count)) {
        for (const Real value : f)
          sum += checksum_term(position++, std::bit_cast<BitsOf<Real>>(value));
      }
    });
    return sum;
  }

  /// Of all ranks' populations.
  std::uint64_t checksum(const Access<D, Real, Space>& access) const {
    std::uint64_t sum = 0;
    for (Index first = 0; first < place_.part.count; first += longest_run)
      sum +=
          checksum(first, access.populations(first, min(longest_run, place_.part.count - first)));
    return access.comm().wrapping_sum(sum);
  }

  void write(const Access<D, Real, Space>& access, const File& file, Index offset) const {
    constexpr Index cell_bytes = sizeof(Populations<Real, D>);
    const auto pack = [&](Index begin, Index end, char* into) {
      std::memcpy(into, access.populations(begin, end - begin).data(), (end - begin) * cell_bytes);
    };
    write_gathered(access.comm(), file, offset, cell_bytes, place_, PackCells(pack));
  }

  /// Makes room for the populations, and returns where. Ranks then write there without HDF5.
  Index create(const hdf5::Archive& archive) const {
    const Extents extents = shape();
    const hdf5::Handle space(archive.check(H5Screate_simple(rank(), used(extents), nullptr)));
    const hdf5::Handle properties(archive.check(H5Pcreate(H5P_DATASET_CREATE)));
    archive.check(H5Pset_alloc_time(*properties, H5D_ALLOC_TIME_EARLY));
    archive.check(H5Pset_fill_time(*properties, H5D_FILL_TIME_NEVER));
    const hdf5::Handle dataset(archive.check(H5Dcreate2(
        *archive, name, hdf5::type_of<Real>(), *space, H5P_DEFAULT, *properties, H5P_DEFAULT)));
    return archive.check(static_cast<Index>(H5Dget_offset(*dataset)));
  }

  /// Reads through HDF5, so that a file that was compressed or repacked still opens.
  void for_each_saved(const hdf5::Archive& archive, const std::string& path, int species,
                      Visit visit) const {
    const hdf5::Handle dataset(archive.check(H5Dopen2(*archive, name, H5P_DEFAULT)));
    const hdf5::Handle type(archive.check(H5Dget_type(*dataset)));
    require(
        H5Tget_size(*type) == sizeof(Real),
        "'{}' holds {}-byte numbers, but this simulation has {}-byte ones; use the same precision",
        path, H5Tget_size(*type), sizeof(Real));
    const hdf5::Handle space(archive.check(H5Dget_space(*dataset)));
    Extents extents{1};
    archive.check(H5Sget_simple_extent_ndims(*space) == rank() ? 0 : -1);
    archive.check(H5Sget_simple_extent_dims(*space, used(extents), nullptr));
    archive.check(extents == shape() ? 0 : -1);

    // Boxes of whole rows, as many as make a short run.
    const Block<D>& block = domain_.frame.block;

    Indices<D> box = filled<D>(Index{1});
    for (int a = D - 1; a >= 0; --a) {
      box[a] = clamp(longest_run / product(box), Index{1}, block.cells[a]);
      if (box[a] != block.cells[a]) break;
    }
    for_each_point(Indices<D>{}, block.cells, box, [&](const Indices<D>& corner) {
      Extents start{static_cast<hsize_t>(species)};
      Extents count = shape();
      count[0] = 1;
      for (int a = 0; a < D; ++a) {
        start[a + 1] = static_cast<hsize_t>(block.first[a]) + static_cast<hsize_t>(corner[a]);
        count[a + 1] = static_cast<hsize_t>(min(box[a], block.cells[a] - corner[a]));
      }
      Cells cells(product(count) / q);
      const hdf5::Handle memory(archive.check(H5Screate_simple(rank(), used(count), nullptr)));
      archive.check(
          H5Sselect_hyperslab(*space, H5S_SELECT_SET, used(start), nullptr, used(count), nullptr));
      archive.check(
          H5Dread(*dataset, hdf5::type_of<Real>(), *memory, *space, H5P_DEFAULT, cells.data()));
      visit(place_.part.number(corner), cells);
    });
  }

 private:
  using Extents = Array<hsize_t, D + 2>;

  int rank() const { return mixed_ > 0 ? D + 2 : D + 1; }

  template <class List>
  auto used(List& extents) const {
    return extents.end() - rank();
  }

  Extents shape() const {
    Extents extents = filled<D + 2>(hsize_t{q});
    extents[0] = static_cast<hsize_t>(max(mixed_, 1));
    for (int a = 0; a < D; ++a) extents[a + 1] = static_cast<hsize_t>(domain_.frame.grid.cells[a]);
    return extents;
  }

  const Domain<D, Space>& domain_;
  BlockInFile<D> place_;
  int mixed_;
};

}  // namespace relaxlb::detail
