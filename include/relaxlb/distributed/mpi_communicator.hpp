#pragma once

// Open MPI's C++ bindings would need a library of their own.
#ifndef OMPI_SKIP_MPICXX
#define OMPI_SKIP_MPICXX 1
#endif
#include <mpi.h>

#include <limits>
#include <relaxlb/core/communicator.hpp>
#include <vector>

namespace relaxlb::detail {

/// The ranks of a communicator. It works on a duplicate, so its messages never meet the caller's.
class MpiCommunicator final : public Communicator {
 public:
  explicit MpiCommunicator(MPI_Comm communicator) {
    int started = 0;
    MPI_Initialized(&started);
    require(started != 0, "MPI is not initialised; call MPI_Init first");
    require(communicator != MPI_COMM_NULL,
            "the communicator is MPI_COMM_NULL; give one that this rank is in");
    MPI_Comm_dup(communicator, &communicator_);
    // No result is checked, so a failure must not be one that returns.
    MPI_Comm_set_errhandler(communicator_, MPI_ERRORS_ARE_FATAL);
    MPI_Comm_rank(communicator_, &rank_);
    MPI_Comm_size(communicator_, &size_);
    MPI_Comm node = MPI_COMM_NULL;
    MPI_Comm_split_type(communicator_, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node);
    MPI_Comm_size(node, &size_on_node_);
    MPI_Comm_free(&node);
  }

  MpiCommunicator(const MpiCommunicator&) = delete;
  MpiCommunicator& operator=(const MpiCommunicator&) = delete;

  ~MpiCommunicator() override {
    int finished = 0;
    MPI_Finalized(&finished);
    if (finished == 0) MPI_Comm_free(&communicator_);
  }

  /// The rank across each face, as if every axis were periodic.
  std::vector<int> neighbours;

  int rank() const override { return rank_; }
  int size() const override { return size_; }
  int size_on_node() const override { return size_on_node_; }

  void combine(std::span<double> values, Combine how) const override {
    MPI_Op extreme = how == Combine::min ? MPI_MIN : MPI_MAX;
    MPI_Allreduce(MPI_IN_PLACE, values.data(), static_cast<int>(values.size()), MPI_DOUBLE,
                  how == Combine::sum ? MPI_SUM : extreme, communicator_);
  }

  std::uint64_t wrapping_sum(std::uint64_t value) const override {
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_UINT64_T, MPI_SUM, communicator_);
    return value;
  }

  void broadcast(std::string& content, int root) const override {
    int length = static_cast<int>(content.size());
    MPI_Bcast(&length, 1, MPI_INT, root, communicator_);
    content.resize(static_cast<std::size_t>(length));
    MPI_Bcast(content.data(), length, MPI_CHAR, root, communicator_);
  }

  void gather(void* all, int bytes_each) const override {
    MPI_Allgather(MPI_IN_PLACE, 0, MPI_DATATYPE_NULL, all, bytes_each, MPI_BYTE, communicator_);
  }

  std::string exchange(std::string out, const std::vector<int>& sent,
                       const std::vector<int>& received) const override {
    const auto starts_of = [](const std::vector<int>& counts) {
      std::vector<int> starts{0};
      for (const int count : counts) starts.push_back(starts.back() + count);
      return starts;
    };
    const std::vector<int> places = starts_of(received);
    std::string in(static_cast<std::size_t>(places.back()), '\0');
    MPI_Alltoallv(out.data(), sent.data(), starts_of(sent).data(), MPI_BYTE, in.data(),
                  received.data(), places.data(), MPI_BYTE, communicator_);
    return in;
  }

  /// The tag tells the two faces apart where both meet the same rank.
  void start_swap(int face, const void* out, void* in, Index bytes) const override {
    constexpr Index most = std::numeric_limits<int>::max();
    for (Index done = 0; done < bytes; done += most) {
      const int count = static_cast<int>(min(bytes - done, most));
      MPI_Irecv(static_cast<char*>(in) + done, count, MPI_BYTE, neighbours[face], face ^ 1,
                communicator_, &requests_.emplace_back());
      MPI_Isend(static_cast<const char*>(out) + done, count, MPI_BYTE, neighbours[face], face,
                communicator_, &requests_.emplace_back());
    }
  }

  void finish_swaps() const override {
    MPI_Waitall(static_cast<int>(requests_.size()), requests_.data(), MPI_STATUSES_IGNORE);
    requests_.clear();
  }

 private:
  MPI_Comm communicator_ = MPI_COMM_NULL;
  int rank_ = 0;
  int size_ = 1;
  int size_on_node_ = 1;
  mutable std::vector<MPI_Request> requests_;
};

}  // namespace relaxlb::detail
