// Prints relaxlb's results beside published values and closed forms, and fails if one is off.

#include "validation/channels.hpp"
#include "validation/heat.hpp"
#include "validation/materials.hpp"
#include "validation/species.hpp"

int main(int argc, char** argv) {
  using namespace validation;
  const Kokkos::ScopeGuard kokkos(argc, argv);
  Table table;
  ogata_banks(table);
  taylor_aris(table);
  graetz(table, true);
  graetz(table, false);
  cylinder_in_potential_flow(table, 200, 40);
  cylinder_in_potential_flow(table, 1000, 100);
  cylinder_arrays(table);
  fisher(table);
  smith_hutton<lb::Srt>(table, 10, 60,
                        {1.402, 1.146, 0.946, 0.775, 0.621, 0.480, 0.349, 0.227, 0.111});
  smith_hutton<lb::Srt>(table, 100, 60,
                        {1.940, 1.836, 1.627, 1.288, 0.869, 0.480, 0.209, 0.070, 0.017});
  smith_hutton<lb::Bounded<lb::Srt>>(table, 1000, 80,
                                     {2.000, 2.000, 1.985, 1.841, 0.951, 0.154, 0.001, 0, 0});
  orders(table);
  heat(table);
  species(table);
  return table.passed() ? 0 : 1;
}
