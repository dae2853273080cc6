#pragma once

#include <relaxlb/algebra/sparse_matrix.hpp>

namespace relaxlb::detail {

/// The parts of a matrix that nothing leaves. Its balance says nothing of how much each holds.
struct ConnectedComponents {
  struct Member {
    Node node;
    Node component;
  };

  const Communicator* comm = nullptr;
  std::vector<Member> members{};
  Node count = 0;
  Node shared = 0;  // the first so many are known to all ranks

  /// Of `term(member)` on each.
  template <class Term>
  std::vector<double> sums(const Term& term) const {
    std::vector<double> sums(count);
    for (const Member& member : members) sums[member.component] += term(member);
    comm->combine(std::span(sums).first(shared), Combine::sum);
    return sums;
  }
};

}  // namespace relaxlb::detail
