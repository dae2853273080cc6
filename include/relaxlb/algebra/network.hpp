#pragma once

#include <algorithm>
#include <relaxlb/algebra/crew.hpp>
#include <relaxlb/algebra/scratch.hpp>

namespace relaxlb::detail {

using Node = std::int32_t;
inline constexpr Node no_node = -1;

/// Where a rank's nodes meet those of others. Those are its ghosts, and are numbered after its own.
struct Border {
  struct Side {
    int face;
    std::vector<Node> sent;
    Node first_ghost = 0;
    Node ghosts = 0;
  };

  std::vector<Side> sides;

  Node ghosts() const {
    Node count = 0;
    for (const Side& side : sides) count += side.ghosts;
    return count;
  }

  /// Gives the ghosts their values.
  template <class T>
  void share(const Team& team, T* values) const {
    if (sides.empty()) return;
    std::vector<std::vector<T>> messages;
    for (const Side& side : sides) {
      // Both ways of a swap have one length.
      const Index length = max(std::ssize(side.sent), Index{side.ghosts});
      std::vector<T>& message = messages.emplace_back(2 * length);
      for (std::size_t n = 0; n < side.sent.size(); ++n) message[n] = values[side.sent[n]];
      team.start_swap(side.face, message.data(), message.data() + length,
                      length * Index{sizeof(T)});
    }
    team.finish_swaps();
    for (std::size_t n = 0; n < sides.size(); ++n) {
      std::copy_n(messages[n].data() + messages[n].size() / 2, sides[n].ghosts,
                  values + sides[n].first_ghost);
    }
  }
};

/// A node gains `weight` times the value of `other`.
struct Tie {
  Node other;
  float weight;
};

/// A linear balance of nodes that pass amounts to each other, and leak. Any tie has one back.
///
/// It is applied to differences, and no diagonal is stored. So a leak may be any number of times
/// smaller than the ties, and floats will do.
struct Network {
  Crew crew;
  Node size = 0;
  Border border{};
  Slab<std::uint32_t> starts{};  // of each node's ties, which are an even number
  Slab<Tie> ties{};
  Slab<float> leaks{};

  bool symmetric = true;
  Slab<float> returns{};  // the weight of each tie's way back, unless it is symmetric
  /// Whether a node loses what the others gain from it. Otherwise it is drawn towards them, which
  /// keeps a constant.
  bool conserves = true;

  void allocate(Scratch& scratch, Index tie_count) {
    starts = {scratch, size + 1};
    starts[0] = 0;
    leaks = {scratch, size};
    ties = {scratch, tie_count};
    if (!symmetric) returns = {scratch, tie_count};
  }

  float weight_back(Index tie) const { return symmetric ? ties[tie].weight : returns[tie]; }
  float strength(Index tie) const { return ties[tie].weight + weight_back(tie); }
};

}  // namespace relaxlb::detail
