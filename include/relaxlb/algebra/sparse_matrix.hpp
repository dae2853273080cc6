#pragma once

#include <algorithm>
#include <relaxlb/algebra/host_executor.hpp>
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
  void share(const Communicator& comm, T* values) const {
    if (sides.empty()) return;
    std::vector<std::vector<T>> messages;
    for (const Side& side : sides) {
      // Both ways of a swap have one length.
      const Index length = max(std::ssize(side.sent), Index{side.ghosts});
      std::vector<T>& message = messages.emplace_back(2 * length);
      for (std::size_t n = 0; n < side.sent.size(); ++n) message[n] = values[side.sent[n]];
      comm.start_swap(side.face, message.data(), message.data() + length,
                      length * Index{sizeof(T)});
    }
    comm.finish_swaps();
    for (std::size_t n = 0; n < sides.size(); ++n) {
      std::copy_n(messages[n].data() + messages[n].size() / 2, sides[n].ghosts,
                  values + sides[n].first_ghost);
    }
  }
};

/// A node gains `weight` times the value of `other`.
struct MatrixEntry {
  Node other;
  float weight;
};

/// A linear balance of nodes that pass amounts to each other, and leak. Any entry has one back.
///
/// It is applied to differences, and no diagonal is stored. So a leak may be any number of times
/// smaller than the entries, and floats will do.
struct SparseMatrix {
  HostExecutor executor;
  Node size = 0;
  Border border{};
  Slab<std::uint32_t> starts{};  // of each node's entries, which are an even number
  Slab<MatrixEntry> entries{};
  Slab<float> leaks{};

  bool symmetric = true;
  Slab<float> returns{};  // the weight of each entry's way back, unless it is symmetric
  /// Whether a node loses what the others gain from it. Otherwise it is drawn towards them, which
  /// keeps a constant.
  bool conserves = true;

  void allocate(Scratch& scratch, Index tie_count) {
    starts = {scratch, size + 1};
    starts[0] = 0;
    leaks = {scratch, size};
    entries = {scratch, tie_count};
    if (!symmetric) returns = {scratch, tie_count};
  }

  float weight_back(Index entry) const {
    return symmetric ? entries[entry].weight : returns[entry];
  }
  float strength(Index entry) const { return entries[entry].weight + weight_back(entry); }
};

}  // namespace relaxlb::detail
