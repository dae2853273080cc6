#include <fstream>
#include <numeric>

#include "support.hpp"

TEMPLATE_TEST_CASE("Masks choose the same lanes with and without intrinsics", "[lanes]", float,
                   double) {
  using namespace lb::detail;
  const Lanes<TestType> numbers = lane_numbers<TestType>();
  const Lanes<TestType> others = all_lanes(TestType{-1});
  Random random(7);
  for (int trial = 0; trial < 50; ++trial) {
    const auto mask = static_cast<LaneMask>(random.integer(0, 0xffff));
    auto expected = others.array();
    for (int lane = 0; lane < expected.size(); ++lane) {
      if ((mask >> lane & 1) != 0) expected[lane] = numbers[lane];
    }
    // Naming the type picks the plain loops.
    auto stored = others.array();
    auto stored_plainly = others.array();
    store_lanes(mask, numbers, stored.begin());
    store_lanes<TestType>(mask, numbers, stored_plainly.begin());
    const Lanes<TestType> chosen = chosen_or(mask, numbers, others);
    CHECK((stored == expected && stored_plainly == expected && chosen.array() == expected));
    CHECK((chosen_or<TestType>(mask, numbers, others).array() == expected));
    CHECK(positive_lanes(chosen) == (mask & first_lanes(expected.size()) & ~1U));
    CHECK(positive_lanes<TestType>(chosen) == positive_lanes(chosen));
  }
}

TEST_CASE("The processor's vectors are as wide as the system says", "[lanes]") {
  std::ifstream processors("/proc/cpuinfo");
  bool has_avx2 = false;
  for (std::string word; processors >> word;) has_avx2 = has_avx2 || word == "avx2";
  if (processors.is_open()) CHECK((lb::detail::widest_vector_bytes() >= 32) == has_avx2);
}

TEMPLATE_TEST_CASE("A word in memory masks each of its vectors", "[lanes]", float, double) {
  using namespace lb::detail;
  constexpr unsigned width = lane_count<TestType>;
  const Lanes<TestType> ones = all_lanes(TestType{1});
  Random random(8);
  for (int trial = 0; trial < 200; ++trial) {
    // Few bits, so that some vectors have none.
    const auto word = static_cast<std::uint16_t>(random.integer(0, 0xffff) &
                                                 random.integer(0, 0xffff) >> trial % 8);
    unsigned with_any = 0;
    for (unsigned first = 0; first < 16; first += width) {
      const LaneMask expected = word >> first & first_lanes(width);
      const StoredMask<TestType> stored{word, first};
      CHECK((stored & first_lanes(width)) == expected);
      CHECK(positive_lanes(chosen_or(stored, ones, Lanes<TestType>{})) == expected);
      if (expected != 0) with_any |= 1U << first / width;
    }
    CHECK(vectors_with_any<TestType>(word) == with_any);
  }
}

TEMPLATE_TEST_CASE("Interleaved triples come apart", "[lanes]", float, double) {
  using namespace lb::detail;
  std::vector<TestType> values(std::size_t{3} * lane_count<TestType>);
  std::iota(values.begin(), values.end(), TestType{0});
  const auto apart = Interleaved<TestType, TestType, 3>::at(values.data());
  for (int n = 0; n < 3 * lane_count<TestType>; ++n) CHECK(apart[n % 3][n / 3] == values[n]);
}
