#pragma once

#include <functional>
#include <relaxlb/core/cells.hpp>
#include <relaxlb/core/communicator.hpp>

namespace relaxlb::detail {

/// The threads and the ranks that share a list of values. Each rank's part is cut into shares that
/// do not depend on the thread count, so neither does any result.
class HostExecutor {
 public:
  using Work = FunctionRef<void(Index begin, Index end)>;

  template <class HostSpace>
  HostExecutor(const HostSpace& space, const Communicator& comm)
      : run_([space](Index count, FunctionRef<void(Index)> task) {
          run_tasks("relaxlb::algebra", space, count, task);
        }),
        comm_(&comm) {}

  const Communicator& comm() const { return *comm_; }

  /// For a list that every rank has all of.
  HostExecutor alone() const {
    static const Communicator one;
    HostExecutor executor = *this;
    executor.comm_ = &one;
    return executor;
  }

  static Index share_size(Index count) { return max(divide_up(count, 256), Index{1} << 15); }
  static Index share_count(Index count) { return divide_up(count, share_size(count)); }

  void for_shares(Index count, Work work) const {
    const Index size = share_size(count);
    const auto task = [&](Index share) {
      const FlushSubnormals flush(true);
      work(share * size, min((share + 1) * size, count));
    };
    if (count <= size) return task(0);
    run_(share_count(count), task);
  }

  template <class Visit>
  void for_each(Index count, const Visit& visit) const {
    for_shares(count, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) visit(i);
    });
  }

  /// Of `term(i)` over all ranks.
  template <class Term>
  double sum(Index count, const Term& term) const {
    return combined(count, term, std::plus<>{}, Combine::sum);
  }

  /// The same for terms of at least 0.
  template <class Term>
  double most(Index count, const Term& term) const {
    return combined(count, term, [](double a, double b) { return max(a, b); }, Combine::max);
  }

 private:
  template <class Term, class Join>
  double combined(Index count, const Term& term, const Join& join, Combine how) const {
    constexpr int chains = 8;  // one would wait for each of its operations
    Array<double, 256> parts;
    for_shares(count, [&](Index begin, Index end) {
      Array<double, chains> lanes{};
      Index i = begin;
      for (; i + chains <= end; i += chains) {
        for (int k = 0; k < chains; ++k) lanes[k] = join(lanes[k], term(i + k));
      }
      for (; i < end; ++i) lanes[0] = join(lanes[0], term(i));
      for (int k = 1; k < chains; ++k) lanes[0] = join(lanes[0], lanes[k]);
      parts[static_cast<int>(begin / share_size(count))] = lanes[0];
    });
    double total = 0;
    for (int share = 0; share < share_count(count); ++share) total = join(total, parts[share]);
    return comm_->combined(total, how);
  }

  std::function<void(Index, FunctionRef<void(Index)>)> run_;
  const Communicator* comm_;
};

}  // namespace relaxlb::detail
