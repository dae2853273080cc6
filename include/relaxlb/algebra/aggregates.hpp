#pragma once

// Which nodes of a matrix become one node of a coarser one. Pairs are paired again, as in Notay's
// "An aggregation-based algebraic multigrid method" (2010), and judged by the quality of Napov and
// Notay (2012). Nothing but entries joins nodes, so no aggregate reaches through a wall.

#include <relaxlb/algebra/sparse_matrix.hpp>

namespace relaxlb::detail {

/// Sums by key, of which only a few are in use at a time.
class SparseSums {
 public:
  explicit SparseSums(Index keys) : places_(keys, no_node) {}

  struct Entry {
    Node key;
    float sum;
    float second;
  };

  std::vector<Entry> entries;

  void add(Node key, float value, float second = 0) {
    Node& place = places_[key];
    if (place == no_node) {
      place = static_cast<Node>(entries.size());
      entries.push_back({key, 0, 0});
    }
    entries[place].sum += value;
    entries[place].second += second;
  }

  void clear() {
    for (const Entry& entry : entries) places_[entry.key] = no_node;
    entries.clear();
  }

 private:
  std::vector<Node> places_;
};

/// The aggregates of one share of the nodes. Each is a ring of them, and is known by one: its root.
class Aggregates {
 public:
  /// A pair is no `worst` than this: how strongly its halves are tied to anything, over their
  /// entry.
  Aggregates(const SparseMatrix& matrix, Index begin, Index end, int rounds, float worst)
      : matrix_(matrix),
        begin_(static_cast<Node>(begin)),
        size_(static_cast<Node>(end - begin)),
        members_(size_) {
    for (Node n = 0; n < size_; ++n) {
      float strength = 0;
      for (Index entry = matrix.starts[begin + n]; entry < matrix.starts[begin + n + 1]; ++entry)
        strength += matrix.entries[entry].other == begin + n ? 0 : matrix.strength(entry);
      members_[n] = {n, n, strength};
    }
    SparseSums neighbours(size_);
    for (int round = 1; round <= rounds; ++round) {
      for (Node n = 0; n < size_; ++n) {
        if (is_root(n) && members_[n].round < round) pair(n, round, worst, neighbours);
      }
    }
  }

  /// Numbers them from 0, and returns their count. A node without entries is in none.
  Node number(Node* parents) const {
    Node count = 0;
    for (Node n = 0; n < size_; ++n) {
      if (members_[n].root == n) parents[begin_ + n] = is_root(n) ? count++ : no_node;
    }
    for (Node n = 0; n < size_; ++n) parents[begin_ + n] = parents[begin_ + members_[n].root];
    return count;
  }

 private:
  struct Member {
    Node root;
    Node next;
    // Of the aggregate, in its root.
    float strength;
    int round = 0;  // in which it last grew
  };

  bool is_root(Node n) const { return members_[n].root == n && members_[n].strength > 0; }

  void pair(Node root, int round, float worst, SparseSums& neighbours) {
    for_members(root, [&](Node n) {
      for (Index entry = matrix_.starts[begin_ + n]; entry < matrix_.starts[begin_ + n + 1];
           ++entry) {
        const Node other = matrix_.entries[entry].other - begin_;
        if (other >= 0 && other < size_ && members_[other].root != root)
          neighbours.add(members_[other].root, matrix_.strength(entry));
      }
    });
    Node partner = no_node;
    float best = 0;
    for (const auto& [other, entry, unused] : neighbours.entries) {
      if (!(entry * worst * (1 / members_[root].strength + 1 / members_[other].strength) > 1))
        continue;
      // One that has grown in this round is a last resort. The margin keeps a grid's boxes regular.
      const float appeal = members_[other].round < round ? entry : entry / 4;
      if (appeal <= 1.01F * best) continue;
      best = appeal;
      partner = other;
    }
    neighbours.clear();
    if (partner == no_node) return;
    for_members(root, [&](Node n) { members_[n].root = partner; });
    std::swap(members_[root].next, members_[partner].next);
    members_[partner].strength += members_[root].strength;
    members_[partner].round = round;
  }

  template <class Visit>
  void for_members(Node root, const Visit& visit) const {
    Node n = root;
    do {
      visit(n);
      n = members_[n].next;
    } while (n != root);
  }

  const SparseMatrix& matrix_;
  Node begin_;
  Node size_;
  std::vector<Member> members_;
};

}  // namespace relaxlb::detail
