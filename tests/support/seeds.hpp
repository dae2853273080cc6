#pragma once

#include <set>

#include "support.hpp"

/// Checks that a property `holds` for the first `count` seeds, and that it still does not for the
/// `known_failures`, so that whoever mends one takes it off that list.
///
/// RELAXLB_FIRST_SEED and RELAXLB_DRAWS choose other seeds, and then only those run.
inline void check_seeds(unsigned count, const std::set<unsigned>& known_failures,
                        const std::function<bool(unsigned seed)>& holds) {
  const unsigned first = setting("RELAXLB_FIRST_SEED", 0);
  const unsigned draws = setting("RELAXLB_DRAWS", count);
  std::set<unsigned> seeds;
  if (first == 0 && draws == count) seeds = known_failures;
  for (unsigned seed = first; seed < first + draws; ++seed) seeds.insert(seed);
  REQUIRE(!seeds.empty());
  for (const unsigned seed : seeds) {
    const bool is_known_to_fail = known_failures.contains(seed);
    CAPTURE(seed, is_known_to_fail);
    const bool fails = !holds(seed);
    CHECK(fails == is_known_to_fail);
  }
}
