#include "device/features.hpp"

#include "table.hpp"

using device_check::Table;

void add_features(Table& table) {
  const Scratch folder;
  Table::heading("feature", "difference", "tolerance");
  for (const on_device::Feature& feature : on_device::features<Kokkos::DefaultExecutionSpace>()) {
    table.add(feature.name, [&] {
      const double difference = feature.difference(folder / "");
      return Table::Row{difference, feature.tolerance, difference < feature.tolerance};
    });
  }
}
