#pragma once

// The ranks' blocks of one array, written in large pieces.
//
// Blocks interleave row by row in the file, and a parallel file system is slow at short writes. So
// the file is cut into windows, each rank writes some, and the others send it their cells of those.

#include <relaxlb/io/runs.hpp>

namespace relaxlb::detail {

inline constexpr Index window_bytes = Index{2} << 20;

/// Copies the block's cells [begin, end), in the file's order.
using PackCells = FunctionRef<void(Index begin, Index end, char* into)>;

/// It is collective. The array starts at `offset`, and has `value_bytes` for each cell.
template <int D>
void write_gathered(const Communicator& comm, const File& file, Index offset, Index value_bytes,
                    const BlockInFile<D>& own, PackCells pack) {
  const std::vector<BlockInFile<D>> blocks = comm.gathered(own);
  const Index length = max(window_bytes / value_bytes, Index{1});
  const Index rounds = divide_up(divide_up(own.whole.count, length), comm.size());
  for (Index round = 0; round < rounds; ++round) {
    // The writers are out of step, or their windows might all lie in one rank's block.
    const auto window = [&](int writer) {
      const Index begin = (writer * rounds + (round + writer) % rounds) * length;
      return Indices<2>{min(begin, own.whole.count), min(begin + length, own.whole.count)};
    };
    const auto cells_for = [&](int writer, const BlockInFile<D>& block) {
      return Indices<2>{block.cells_before(window(writer)[0]),
                        block.cells_before(window(writer)[1])};
    };
    const auto bytes_of = [&](const Indices<2>& cells) {
      return static_cast<int>((cells[1] - cells[0]) * value_bytes);
    };

    std::string out;
    std::vector<int> sent;
    std::vector<int> received;
    comm.together([&] {
      for (int other = 0; other < comm.size(); ++other) {
        const Indices<2> cells = cells_for(other, own);
        sent.push_back(bytes_of(cells));
        received.push_back(bytes_of(cells_for(comm.rank(), blocks[other])));
        out.resize(out.size() + sent.back());
        if (sent.back() > 0) pack(cells[0], cells[1], out.data() + out.size() - sent.back());
      }
    });
    const std::string in = comm.exchange(std::move(out), sent, received);

    comm.together([&] {
      const Indices<2> written = window(comm.rank());
      std::string sorted(in.size(), '\0');
      const char* next = in.data();
      for (const BlockInFile<D>& block : blocks) {
        const Indices<2> cells = cells_for(comm.rank(), block);
        block.for_each_run(cells[0], cells[1], [&](const Run& run) {
          std::memcpy(&sorted[(run.global - written[0]) * value_bytes], next,
                      run.count * value_bytes);
          next += run.count * value_bytes;
        });
      }
      file.write(offset + written[0] * value_bytes, sorted);
    });
  }
}

/// The same for a block of `values` on the host.
template <int D>
void write_gathered(const Communicator& comm, const File& file, Index offset, Index value_bytes,
                    const BlockInFile<D>& own, Strided<const char, D> values) {
  const auto pack = [&](Index begin, Index end, char* into) {
    visit_consecutive<NoResult>(
        own.part, begin, end, [&](const Indices<D>& cell, Index number, NoResult&) {
          std::memcpy(into + (number - begin) * value_bytes, &values[cell], value_bytes);
        });
  };
  write_gathered(comm, file, offset, value_bytes, own, PackCells(pack));
}

}  // namespace relaxlb::detail
