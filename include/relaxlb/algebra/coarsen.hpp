#pragma once

// From a matrix to a smaller one, whose nodes are sums of its own.

#include <numeric>
#include <relaxlb/algebra/aggregates.hpp>

namespace relaxlb::detail {

/// Gives each node its aggregate, and returns the first aggregate of each share and their count.
inline std::vector<Node> aggregate(const SparseMatrix& matrix, int rounds, float worst,
                                   Node* parents) {
  const Index share_size = HostExecutor::share_size(matrix.size);
  std::vector<Node> firsts(max(HostExecutor::share_count(matrix.size), Index{1}) + 1);
  matrix.executor.for_shares(matrix.size, [&](Index begin, Index end) {
    firsts[begin / share_size + 1] = Aggregates(matrix, begin, end, rounds, worst).number(parents);
  });
  std::partial_sum(firsts.begin(), firsts.end(), firsts.begin());
  matrix.executor.for_shares(matrix.size, [&](Index begin, Index end) {
    const Node first = firsts[begin / share_size];
    for (Index n = begin; n < end; ++n) parents[n] += parents[n] == no_node ? 0 : first;
  });
  return firsts;
}

/// Also gives the ghosts their parents. Both sides number those as they first occur.
inline Border coarse_border(const SparseMatrix& fine, Node size, Node* parents) {
  fine.border.share(fine.executor.comm(), parents);
  Border border;
  for (const Border::Side& side : fine.border.sides) {
    Border::Side coarse{side.face, {}, size};
    std::map<Node, Node> known;
    for (const Node n : side.sent) {
      if (parents[n] != no_node && known.emplace(parents[n], 0).second)
        coarse.sent.push_back(parents[n]);
    }
    known.clear();
    for (Node& parent : std::span(parents + side.first_ghost, side.ghosts)) {
      if (parent != no_node) parent = known.emplace(parent, size + known.size()).first->second;
    }
    size += coarse.ghosts = static_cast<Node>(known.size());
    border.sides.push_back(std::move(coarse));
  }
  return border;
}

/// The rows of consecutive nodes, before it is known where they go.
struct MatrixRows {
  std::vector<Node> counts;
  std::vector<float> leaks;
  std::vector<SparseSums::Entry> entries;
};

inline void fill_matrix(SparseMatrix& matrix, const std::vector<MatrixRows>& parts,
                        Scratch& scratch) {
  Index entry = 0;
  for (const MatrixRows& rows : parts) entry += std::ssize(rows.entries);
  matrix.allocate(scratch, std::exchange(entry, 0));
  Index node = 0;
  for (const MatrixRows& rows : parts) {
    for (std::size_t n = 0; n < rows.counts.size(); ++n, ++node) {
      matrix.starts[node + 1] = matrix.starts[node] + rows.counts[n];
      matrix.leaks[node] = rows.leaks[n];
    }
    for (const auto& [other, weight, back] : rows.entries) {
      if (!matrix.symmetric) matrix.returns[entry] = back;
      matrix.entries[entry++] = {other, weight};
    }
  }
}

/// Adds up the rows of one share, whose `count` aggregates start at `first`.
inline MatrixRows summed_rows(const SparseMatrix& fine, const Node* parents, Index begin, Index end,
                              Node first, Node count) {
  std::vector<Node> last(count, no_node);
  std::vector<Node> previous(end - begin);
  for (Index n = begin; n < end; ++n) {
    if (parents[n] != no_node)
      previous[n - begin] = std::exchange(last[parents[n] - first], static_cast<Node>(n));
  }
  MatrixRows rows{std::vector<Node>(count), std::vector<float>(count), {}};
  // Any aggregate of any share may be a neighbour, so a row is searched in place of a table.
  for (Node own = 0; own < count; ++own) {
    const Index row = std::ssize(rows.entries);
    for (Node n = last[own]; n != no_node; n = previous[n - begin]) {
      rows.leaks[own] += fine.leaks[n];
      for (Index entry = fine.starts[n]; entry < fine.starts[n + 1]; ++entry) {
        const Node other = parents[fine.entries[entry].other];
        if (other == first + own || !(fine.strength(entry) > 0)) continue;
        auto merged = std::find_if(rows.entries.begin() + row, rows.entries.end(),
                                   [&](const auto& known) { return known.key == other; });
        if (merged == rows.entries.end()) merged = rows.entries.insert(merged, {other, 0, 0});
        merged->sum += fine.entries[entry].weight;
        merged->second += fine.weight_back(entry);
      }
    }
    if (rows.entries.size() % 2 != 0) rows.entries.push_back({first + own, 0, 0});
    rows.counts[own] = static_cast<Node>(std::ssize(rows.entries) - row);
  }
  rows.entries.shrink_to_fit();
  return rows;
}

/// `parents` has room for the ghosts too.
inline SparseMatrix coarsened(const SparseMatrix& fine, const std::vector<Node>& firsts,
                              Node* parents, Scratch& scratch) {
  SparseMatrix coarse{.executor = fine.executor,
                      .size = firsts.back(),
                      .border = coarse_border(fine, firsts.back(), parents),
                      .symmetric = fine.symmetric,
                      .conserves = fine.conserves};
  std::vector<MatrixRows> parts(firsts.size() - 1);
  fine.executor.for_shares(fine.size, [&](Index begin, Index end) {
    const Index share = begin / HostExecutor::share_size(fine.size);
    parts[share] =
        summed_rows(fine, parents, begin, end, firsts[share], firsts[share + 1] - firsts[share]);
  });
  fill_matrix(coarse, parts, scratch);
  return coarse;
}

/// Every rank's list, on every rank.
template <class T>
std::vector<std::vector<T>> gathered_lists(const Communicator& comm, const std::vector<T>& own) {
  const std::vector<Index> sizes = comm.gathered(Index{std::ssize(own)});
  const Index room = *std::max_element(sizes.begin(), sizes.end());
  std::vector<T> all(room * comm.size());
  std::copy(own.begin(), own.end(), all.begin() + room * comm.rank());
  comm.gather(all.data(), static_cast<int>(room * sizeof(T)));
  std::vector<std::vector<T>> lists(comm.size());
  for (int rank = 0; rank < comm.size(); ++rank)
    lists[rank].assign(all.begin() + room * rank, all.begin() + room * rank + sizes[rank]);
  return lists;
}

/// All ranks' parts as one matrix that each has whole. This rank's nodes start at `first` in it.
inline SparseMatrix gathered_matrix(const SparseMatrix& part, Node& first, Scratch& scratch) {
  const Communicator& comm = part.executor.comm();
  const std::vector<Node> sizes = comm.gathered(part.size);
  first = std::accumulate(sizes.begin(), sizes.begin() + comm.rank(), 0);
  std::vector<Node> numbers(part.size + part.border.ghosts());
  std::iota(numbers.begin(), numbers.end(), first);
  part.border.share(comm, numbers.data());

  MatrixRows own{{}, {part.leaks.begin(), part.leaks.end()}, {}};
  for (Node n = 0; n < part.size; ++n)
    own.counts.push_back(static_cast<Node>(part.starts[n + 1] - part.starts[n]));
  for (Index entry = 0; entry < part.entries.size(); ++entry)
    own.entries.push_back(
        {numbers[part.entries[entry].other], part.entries[entry].weight, part.weight_back(entry)});
  const auto counts = gathered_lists(comm, own.counts);
  const auto leaks = gathered_lists(comm, own.leaks);
  const auto entries = gathered_lists(comm, own.entries);
  std::vector<MatrixRows> parts(sizes.size());
  for (int rank = 0; rank < comm.size(); ++rank)
    parts[rank] = {counts[rank], leaks[rank], entries[rank]};

  SparseMatrix whole{.executor = part.executor.alone(),
                     .size = std::accumulate(sizes.begin(), sizes.end(), 0),
                     .symmetric = part.symmetric,
                     .conserves = part.conserves};
  fill_matrix(whole, parts, scratch);
  return whole;
}

}  // namespace relaxlb::detail
