#pragma once

// From a network to a smaller one, whose nodes are sums of its own.

#include <numeric>
#include <relaxlb/algebra/aggregates.hpp>

namespace relaxlb::detail {

/// Gives each node its aggregate, and returns the first aggregate of each share and their count.
inline std::vector<Node> aggregate(const Network& network, int rounds, float worst, Node* parents) {
  const Index share_size = Crew::share_size(network.size);
  std::vector<Node> firsts(max(Crew::share_count(network.size), Index{1}) + 1);
  network.crew.for_shares(network.size, [&](Index begin, Index end) {
    firsts[begin / share_size + 1] = Aggregates(network, begin, end, rounds, worst).number(parents);
  });
  std::partial_sum(firsts.begin(), firsts.end(), firsts.begin());
  network.crew.for_shares(network.size, [&](Index begin, Index end) {
    const Node first = firsts[begin / share_size];
    for (Index n = begin; n < end; ++n) parents[n] += parents[n] == no_node ? 0 : first;
  });
  return firsts;
}

/// Also gives the ghosts their parents. Both sides number those as they first occur.
inline Border coarse_border(const Network& fine, Node size, Node* parents) {
  fine.border.share(fine.crew.team(), parents);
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
struct NetworkRows {
  std::vector<Node> counts;
  std::vector<float> leaks;
  std::vector<SparseSums::Entry> ties;
};

inline void fill_network(Network& network, const std::vector<NetworkRows>& parts,
                         Scratch& scratch) {
  Index tie = 0;
  for (const NetworkRows& rows : parts) tie += std::ssize(rows.ties);
  network.allocate(scratch, std::exchange(tie, 0));
  Index node = 0;
  for (const NetworkRows& rows : parts) {
    for (std::size_t n = 0; n < rows.counts.size(); ++n, ++node) {
      network.starts[node + 1] = network.starts[node] + rows.counts[n];
      network.leaks[node] = rows.leaks[n];
    }
    for (const auto& [other, weight, back] : rows.ties) {
      if (!network.symmetric) network.returns[tie] = back;
      network.ties[tie++] = {other, weight};
    }
  }
}

/// Adds up the rows of one share, whose `count` aggregates start at `first`.
inline NetworkRows summed_rows(const Network& fine, const Node* parents, Index begin, Index end,
                               Node first, Node count) {
  std::vector<Node> last(count, no_node);
  std::vector<Node> previous(end - begin);
  for (Index n = begin; n < end; ++n) {
    if (parents[n] != no_node)
      previous[n - begin] = std::exchange(last[parents[n] - first], static_cast<Node>(n));
  }
  NetworkRows rows{std::vector<Node>(count), std::vector<float>(count), {}};
  // Any aggregate of any share may be a neighbour, so a row is searched in place of a table.
  for (Node own = 0; own < count; ++own) {
    const Index row = std::ssize(rows.ties);
    for (Node n = last[own]; n != no_node; n = previous[n - begin]) {
      rows.leaks[own] += fine.leaks[n];
      for (Index tie = fine.starts[n]; tie < fine.starts[n + 1]; ++tie) {
        const Node other = parents[fine.ties[tie].other];
        if (other == first + own || !(fine.strength(tie) > 0)) continue;
        auto entry = std::find_if(rows.ties.begin() + row, rows.ties.end(),
                                  [&](const auto& known) { return known.key == other; });
        if (entry == rows.ties.end()) entry = rows.ties.insert(entry, {other, 0, 0});
        entry->sum += fine.ties[tie].weight;
        entry->second += fine.weight_back(tie);
      }
    }
    if (rows.ties.size() % 2 != 0) rows.ties.push_back({first + own, 0, 0});
    rows.counts[own] = static_cast<Node>(std::ssize(rows.ties) - row);
  }
  rows.ties.shrink_to_fit();
  return rows;
}

/// `parents` has room for the ghosts too.
inline Network coarsened(const Network& fine, const std::vector<Node>& firsts, Node* parents,
                         Scratch& scratch) {
  Network coarse{.crew = fine.crew,
                 .size = firsts.back(),
                 .border = coarse_border(fine, firsts.back(), parents),
                 .symmetric = fine.symmetric,
                 .conserves = fine.conserves};
  std::vector<NetworkRows> parts(firsts.size() - 1);
  fine.crew.for_shares(fine.size, [&](Index begin, Index end) {
    const Index share = begin / Crew::share_size(fine.size);
    parts[share] =
        summed_rows(fine, parents, begin, end, firsts[share], firsts[share + 1] - firsts[share]);
  });
  fill_network(coarse, parts, scratch);
  return coarse;
}

/// Every rank's list, on every rank.
template <class T>
std::vector<std::vector<T>> gathered_lists(const Team& team, const std::vector<T>& own) {
  const std::vector<Index> sizes = team.gathered(Index{std::ssize(own)});
  const Index room = *std::max_element(sizes.begin(), sizes.end());
  std::vector<T> all(room * team.size());
  std::copy(own.begin(), own.end(), all.begin() + room * team.rank());
  team.gather(all.data(), static_cast<int>(room * sizeof(T)));
  std::vector<std::vector<T>> lists(team.size());
  for (int rank = 0; rank < team.size(); ++rank)
    lists[rank].assign(all.begin() + room * rank, all.begin() + room * rank + sizes[rank]);
  return lists;
}

/// All ranks' parts as one network that each has whole. This rank's nodes start at `first` in it.
inline Network gathered_network(const Network& part, Node& first, Scratch& scratch) {
  const Team& team = part.crew.team();
  const std::vector<Node> sizes = team.gathered(part.size);
  first = std::accumulate(sizes.begin(), sizes.begin() + team.rank(), 0);
  std::vector<Node> numbers(part.size + part.border.ghosts());
  std::iota(numbers.begin(), numbers.end(), first);
  part.border.share(team, numbers.data());

  NetworkRows own{{}, {part.leaks.begin(), part.leaks.end()}, {}};
  for (Node n = 0; n < part.size; ++n)
    own.counts.push_back(static_cast<Node>(part.starts[n + 1] - part.starts[n]));
  for (Index tie = 0; tie < part.ties.size(); ++tie)
    own.ties.push_back(
        {numbers[part.ties[tie].other], part.ties[tie].weight, part.weight_back(tie)});
  const auto counts = gathered_lists(team, own.counts);
  const auto leaks = gathered_lists(team, own.leaks);
  const auto ties = gathered_lists(team, own.ties);
  std::vector<NetworkRows> parts(sizes.size());
  for (int rank = 0; rank < team.size(); ++rank)
    parts[rank] = {counts[rank], leaks[rank], ties[rank]};

  Network whole{.crew = part.crew.alone(),
                .size = std::accumulate(sizes.begin(), sizes.end(), 0),
                .symmetric = part.symmetric,
                .conserves = part.conserves};
  fill_network(whole, parts, scratch);
  return whole;
}

}  // namespace relaxlb::detail
