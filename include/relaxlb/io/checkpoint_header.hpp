#pragma once

#include <cstdint>
#include <relaxlb/io/hdf5.hpp>

namespace relaxlb::detail {

/// A checkpoint's attributes. docs/files.md says what each means.
struct CheckpointHeader {
  static constexpr Index current_version = 1;

  Index format_version = current_version;
  std::vector<Index> cells;
  std::vector<double> lower;
  std::vector<double> upper;
  std::vector<Index> periodic;
  std::uint64_t solid_checksum = 0;
  std::vector<double> weights;
  double dt = 0;
  Index step = 0;
  double time = 0;
  double reference = 0;
  std::vector<double> start_range;
  std::vector<double> data_range;
  Index bounded = 0;
  std::vector<double> bounds;
  double bounds_tolerance = 0;
  double produced = 0;
  std::vector<double> inflow;
  std::uint64_t checksum = 0;

  void write(const hdf5::Archive& archive) {
    for_each_attribute([&]<class T>(const char* name, const T& value) {
      if constexpr (std::is_arithmetic_v<T>) {
        archive.write(name, &value, 1, true);
      } else {
        archive.write(name, value.data(), value.size(), false);
      }
    });
  }

  void read(const hdf5::Archive& archive, const std::string& path) {
    const Index version = archive.read<Index>("format_version").front();
    require(version == current_version,
            "'{}' has checkpoint format {}, but this relaxlb reads up to {}; use a newer relaxlb",
            path, version, current_version);
    for_each_attribute([&]<class T>(const char* name, T& value) {
      if constexpr (std::is_arithmetic_v<T>) {
        value = archive.read<T>(name).front();
      } else {
        value = archive.read<typename T::value_type>(name);
      }
    });
    const bool sound = start_range.size() == 2 && data_range.size() == 2 && bounds.size() == 2 &&
                       weights.size() == cells.size() && step >= 0 && dt > 0;
    archive.check(sound ? 0 : -1);
  }

 private:
  template <class Visit>
  void for_each_attribute(const Visit& visit) {
    visit("format_version", format_version);
    visit("cells", cells);
    visit("lower", lower);
    visit("upper", upper);
    visit("periodic", periodic);
    visit("solid_checksum", solid_checksum);
    visit("weights", weights);
    visit("dt", dt);
    visit("step", step);
    visit("time", time);
    visit("reference", reference);
    visit("start_range", start_range);
    visit("data_range", data_range);
    visit("bounded", bounded);
    visit("bounds", bounds);
    visit("bounds_tolerance", bounds_tolerance);
    visit("produced", produced);
    visit("inflow", inflow);
    visit("checksum", checksum);
  }
};

/// One term of a checksum that can be summed in any order, so by any number of ranks.
/// The mixing is SplitMix64's, which maps different inputs to different outputs.
inline std::uint64_t checksum_term(Index position, std::uint64_t bits) {
  std::uint64_t z = bits + (static_cast<std::uint64_t>(position) + 1) * 0x9e3779b97f4a7c15U;
  z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9U;
  z = (z ^ (z >> 27U)) * 0x94d049bb133111ebU;
  return z ^ (z >> 31U);
}

}  // namespace relaxlb::detail
