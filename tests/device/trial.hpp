#pragma once

// How a run on one execution space is held against the same run on the host.

#include "flows.hpp"
#include "species.hpp"

namespace on_device {

/// What a run is given, and all that it gives.
struct Trial {
  lb::Options options = flows::quiet();
  std::string folder{};  ///< for its files, with a slash at the end
  std::vector<double> values{};
  std::string text{};  ///< which must be the same to the letter

  void add(const std::vector<double>& more) {
    values.insert(values.end(), more.begin(), more.end());
  }

  template <int D, class Real, class On>
  void read(const lb::Simulation<D, Real, On>& sim) {
    add({sim.dt(), sim.time()});
    for (int k = 0; k < sim.species_count(); ++k) {
      const auto species = sim.species(k);
      add({lb::probe(species, lb::detail::filled<D>(0.21)), species.mass(), species.minimum(),
           species.maximum(), species.error(1.0).l2, booked(species),
           double(species.summary().substeps)});
      for (const lb::Inflow& inflow : lb::detail::Access(species).inflows())
        values.push_back(inflow.rate);
      add(values_of(species.density()));
      add(values_of(species.flux()));
      add(values_of(species.solid()));
    }
  }
};

/// Two runs that both miss what they are about would still agree.
inline void expect(bool holds, const std::string& what) {
  if (!holds) throw std::runtime_error("expected " + what);
}

/// The largest of any value, relative to the host's where that is above 1.
inline double difference_between(Trial host, Trial device) {
  if (host.text != device.text || host.values.size() != device.values.size()) return inf;
  for (std::size_t n = 0; n < host.values.size(); ++n) {
    const double size = std::max(std::abs(host.values[n]), 1.0);
    host.values[n] /= size;
    device.values[n] /= size;
  }
  return largest_difference(device.values, host.values);
}

struct Feature {
  const char* name;
  double tolerance;
  void (*on_host)(Trial&);
  void (*on_device)(Trial&);

  /// The device takes a GPU's kernel even if it is the host, so that two kernels are compared.
  double difference(const std::string& folder) const {
    Trial host{.folder = folder};
    Trial device = host;
    device.options.sweep = lb::Sweep::cells;
    on_host(host);
    on_device(device);
    return difference_between(host, device);
  }
};

}  // namespace on_device
