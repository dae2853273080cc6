#pragma once

// Parallel loops and reductions over the cells of a box.

#include <relaxlb/core/buffer.hpp>
#include <relaxlb/core/function_ref.hpp>
#include <relaxlb/core/math.hpp>
#include <relaxlb/core/subnormals.hpp>

namespace relaxlb::detail {

/// A bit for each face of a cell, numbered 2 * axis + side.
template <int D>
using FaceBits = std::conditional_t<(D <= 4), std::uint8_t, std::uint16_t>;

/// Numbers the cells of a box. `order` lists the axes from the fastest to the slowest.
template <int D>
struct Numbering {
  Indices<D> cells{};
  Array<int, D> order{};
  Indices<D> strides{};
  Indices<D> along_row{};  // the step from one cell of a row to the next
  Index row_length = 0;
  Index count = 0;

  Numbering() = default;
  Numbering(const Indices<D>& cells, const Array<int, D>& order)
      : cells(cells), order(order), row_length(cells[order[0]]), count(1) {
    along_row[order[0]] = 1;
    for (const int axis : order) {
      strides[axis] = count;
      count *= cells[axis];
    }
  }

  KOKKOS_INLINE_FUNCTION Index number(const Indices<D>& cell) const { return dot(cell, strides); }

  KOKKOS_INLINE_FUNCTION Indices<D> cell(Index number) const {
    // Dividing 32 bits is several times quicker, most of all on GPUs.
    return count >> 32 == 0 ? decode<std::uint32_t>(number) : decode<Index>(number);
  }

  /// The number of a cell's row.
  Index row(const Indices<D>& cell) const {
    Index row = 0;
    for (int k = D - 1; k > 0; --k) row = row * cells[order[k]] + cell[order[k]];
    return row;
  }

  Indices<D> next_row(Indices<D> cell) const {
    for (int k = 1; k < D && ++cell[order[k]] == cells[order[k]]; ++k) cell[order[k]] = 0;
    return cell;
  }

  KOKKOS_INLINE_FUNCTION Indices<D> further(Indices<D> cell, Index distance) const {
    RELAXLB_UNROLL
    for (int a = 0; a < D; ++a) cell[a] += distance * along_row[a];
    return cell;
  }

 private:
  template <class Word>
  KOKKOS_INLINE_FUNCTION Indices<D> decode(Index number) const {
    Indices<D> cell{};
    auto rest = static_cast<Word>(number);
    // An array that is indexed by `order` would leave a GPU's registers.
    RELAXLB_UNROLL
    for (int k = D - 1; k > 0; --k) {
      Word stride = 1;
      RELAXLB_UNROLL
      for (int a = 0; a < D; ++a) stride = a == order[k] ? Word(strides[a]) : stride;
      RELAXLB_UNROLL
      for (int a = 0; a < D; ++a) cell[a] = a == order[k] ? Index(rest / stride) : cell[a];
      rest %= stride;
    }
    return further(cell, static_cast<Index>(rest));
  }
};

template <int D>
constexpr Array<int, D> first_axis_fastest() {
  Array<int, D> order{};
  for (int a = 0; a < D; ++a) order[a] = a;
  return order;
}

template <int D>
constexpr Array<int, D> last_axis_fastest() {
  Array<int, D> order{};
  for (int a = 0; a < D; ++a) order[a] = D - 1 - a;
  return order;
}

struct HostTasks {
  FunctionRef<void(Index)> task;
  void operator()(Index i) const { task(i); }
};

/// Runs coarse tasks on a host space. All callers share one Kokkos kernel, which compiles once.
template <class Space>
void run_tasks(const char* label, const Space& space, Index count, FunctionRef<void(Index)> task) {
  if (count == 1) {
    space.fence();
    task(0);
  } else if (count > 1) {
    Kokkos::parallel_for(label, Policy<Space>(space, 0, count), HostTasks{task});
    space.fence();
  }
}

/// Calls `visit(i)` for each i below `count`, in parallel. On a device it does not wait.
template <class Space, class Visit>
void for_each_index(const char* label, const Space& space, Index count, const Visit& visit,
                    [[maybe_unused]] bool flush_subnormals = false) {
  if constexpr (runs_on_host<Space>) {
    constexpr Index share = 1024;
    run_tasks(label, space, divide_up(count, share), [&](Index task) {
      const FlushSubnormals flush(flush_subnormals);
      for (Index i = task * share; i < min((task + 1) * share, count); ++i) visit(i);
    });
  } else if (count > 0) {
    Kokkos::parallel_for(label, Policy<Space>(space, 0, count), visit);
  }
}

template <class T>
struct SetAll {
  T* values;
  T value;

  KOKKOS_INLINE_FUNCTION void operator()(Index n) const { values[n] = value; }
};

template <class Space, class T>
void set_all(const Space& space, const Buffer<T, Space>& values, const T& value) {
  for_each_index("relaxlb::set_all", space, values.size(), SetAll<T>{values.data(), value});
}

struct NoResult {
  KOKKOS_INLINE_FUNCTION void merge(NoResult /*other*/) {}
};

template <int D, class Visit>
struct VisitCell {
  Numbering<D> numbering;
  Visit visit;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    NoResult none;
    visit(numbering.cell(number), number, none);
  }
};

/// A reduction as Kokkos takes it.
template <int D, class Visit, class Result>
struct ReduceCell {
  using value_type = Result;

  Numbering<D> numbering;
  Visit visit;

  KOKKOS_INLINE_FUNCTION void operator()(Index number, Result& result) const {
    visit(numbering.cell(number), number, result);
  }
  KOKKOS_INLINE_FUNCTION void init(Result& result) const { result = Result{}; }
  KOKKOS_INLINE_FUNCTION void join(Result& result, const Result& other) const {
    result.merge(other);
  }
};

template <class Result, int D, class Visit>
Result visit_consecutive(const Numbering<D>& numbering, Index begin, Index end,
                         const Visit& visit) {
  Result result{};
  while (begin < end) {
    const Indices<D> first = numbering.cell(begin);
    const Index length = min(end - begin, numbering.row_length - begin % numbering.row_length);
    if constexpr (requires { &Visit::along_row; }) {
      visit.along_row(first, begin, length, result);
    } else {
      for (Index i = 0; i < length; ++i) visit(numbering.further(first, i), begin + i, result);
    }
    begin += length;
  }
  return result;
}

/// Runs tasks that each return a result, and merges those in order.
template <class Result, class Space>
Result merge_tasks(const char* label, const Space& space, Index count,
                   FunctionRef<Result(Index)> task) {
  std::vector<Result> results(static_cast<std::size_t>(count));
  run_tasks(label, space, count, [&](Index n) { results[n] = task(n); });
  Result total{};
  for (const Result& result : results) total.merge(result);
  return total;
}

/// Calls `visit(cell, number, result)` for every cell in parallel, and merges the results.
/// A device merges in any order. A host's shares do not depend on the thread count, so neither does
/// the rounding of a sum. It calls `visit.along_row(cell, number, count, result)` instead, if there
/// is one.
template <class Result, class Space, int D, class Visit>
Result reduce_cells(const char* label, const Space& space, const Numbering<D>& numbering,
                    const Visit& visit) {
  if constexpr (runs_on_host<Space>) {
    const Index size = max(divide_up(numbering.count, 1024), Index{4096});
    return merge_tasks<Result>(label, space, divide_up(numbering.count, size), [&](Index share) {
      return visit_consecutive<Result>(numbering, share * size,
                                       min((share + 1) * size, numbering.count), visit);
    });
  } else {
    Result total{};
    if constexpr (std::same_as<Result, NoResult>) {
      for_each_index(label, space, numbering.count, VisitCell<D, Visit>{numbering, visit});
    } else {
      Kokkos::parallel_reduce(label, Policy<Space>(space, 0, numbering.count),
                              ReduceCell<D, Visit, Result>{numbering, visit}, total);
    }
    return total;
  }
}

template <class Visit>
struct WithoutResult {
  Visit visit;

  template <int D>
  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                         NoResult& /*result*/) const {
    visit(cell, number);
  }
};

/// Calls `visit(cell, number)` for every cell in parallel.
template <class Space, int D, class Visit>
void for_each_cell(const char* label, const Space& space, const Numbering<D>& numbering,
                   const Visit& visit) {
  reduce_cells<NoResult>(label, space, numbering, WithoutResult<Visit>{visit});
}

}  // namespace relaxlb::detail
