#pragma once

#include <cstdint>
#include <exception>
#include <relaxlb/core/error.hpp>
#include <relaxlb/core/function_ref.hpp>
#include <relaxlb/core/math.hpp>
#include <span>
#include <string>
#include <vector>

namespace relaxlb::detail {

enum class Combine : std::uint8_t { sum, min, max };

/// The processes that share a simulation. This base is a communicator of one.
class Communicator {
 public:
  Communicator() = default;
  Communicator(const Communicator&) = delete;
  Communicator& operator=(const Communicator&) = delete;
  virtual ~Communicator() = default;

  virtual int rank() const { return 0; }
  virtual int size() const { return 1; }
  /// How many members share this process's memory.
  virtual int size_on_node() const { return 1; }

  virtual void combine(std::span<double> /*values*/, Combine /*how*/) const {}
  virtual std::uint64_t wrapping_sum(std::uint64_t value) const { return value; }
  virtual void broadcast(std::string& /*text*/, int /*root*/) const {}

  /// Each member has filled its own place in `all`, and gets the others'.
  virtual void gather(void* /*all*/, int /*bytes_each*/) const {}

  /// Sends each member the next `sent[member]` bytes of `out`, and returns what each has sent in
  /// turn.
  virtual std::string exchange(std::string out, const std::vector<int>& /*sent*/,
                               const std::vector<int>& /*received*/) const {
    return out;
  }

  /// Starts to send `out` through one face of this block and to receive `in` through it.
  /// Faces are numbered 2 * axis + side. Both buffers stay in use until `finish_swaps`.
  virtual void start_swap(int /*face*/, const void* /*out*/, void* /*in*/, Index /*bytes*/) const {}
  virtual void finish_swaps() const {}

  double combined(double value, Combine how) const {
    combine({&value, 1}, how);
    return value;
  }

  Range combined(Range range) const {
    return {combined(range.lower, Combine::min), combined(range.upper, Combine::max)};
  }

  template <class T>
  std::vector<T> gathered(const T& own) const {
    std::vector<T> all(static_cast<std::size_t>(size()), own);
    gather(all.data(), sizeof(T));
    return all;
  }

  /// What all members have found, taken in by its `merge` in the order of their ranks.
  template <class Findings>
  Findings merged(const Findings& own) const {
    Findings all;
    for (const Findings& found : gathered(own)) all.merge(found);
    return all;
  }

  bool any(bool value) const { return combined(value ? 1.0 : 0.0, Combine::max) > 0; }

  /// Runs local work, which must not communicate. If it throws anywhere, this throws everywhere.
  void together(FunctionRef<void()> work) const {
    std::exception_ptr failure;
    std::string message;
    try {
      work();
    } catch (const std::exception& error) {
      failure = std::current_exception();
      message = error.what();
    }
    const int first = static_cast<int>(combined(failure ? rank() : size(), Combine::min));
    if (first == size()) return;
    broadcast(message, first);
    if (first == rank()) std::rethrow_exception(failure);
    throw Error(text("{} (on rank {})", message, first));
  }

  void on_first_rank(FunctionRef<void()> work) const {
    together([&] {
      if (rank() == 0) work();
    });
  }
};

}  // namespace relaxlb::detail
