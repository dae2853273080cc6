#pragma once

// All ranks of a program that was built with MPI, and else the one process.

#include <relaxlb/relaxlb.hpp>
#ifdef WITH_MPI
#include <relaxlb/mpi.hpp>
#endif

namespace launch {

#ifdef WITH_MPI
struct Ranks {
  Ranks(int& argc, char**& argv) {
    int provided = 0;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  }
  Ranks(const Ranks&) = delete;
  Ranks& operator=(const Ranks&) = delete;
  ~Ranks() { MPI_Finalize(); }

  int rank = 0;
};

template <int D>
relaxlb::Partition<D> share(const relaxlb::Grid<D>& grid) {
  return relaxlb::decompose(MPI_COMM_WORLD, grid);
}

inline void wait_for_all() { MPI_Barrier(MPI_COMM_WORLD); }

inline double sum(double value) {
  MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
  return value;
}

/// Throws on all ranks if any has a `fault`.
inline void refuse_together(const std::string& fault) {
  std::array<char, 256> words{};
  fault.copy(words.data(), words.size() - 1);
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  int faulty = fault.empty() ? -1 : rank;
  MPI_Allreduce(MPI_IN_PLACE, &faulty, 1, MPI_INT, MPI_MAX, MPI_COMM_WORLD);
  if (faulty < 0) return;
  MPI_Bcast(words.data(), words.size(), MPI_CHAR, faulty, MPI_COMM_WORLD);
  throw std::runtime_error(words.data());
}

inline constexpr bool has_mpi = true;
#else
struct Ranks {
  Ranks(int& /*argc*/, char**& /*argv*/) {}

  int rank = 0;
};

template <int D>
relaxlb::Partition<D> share(const relaxlb::Grid<D>& grid) {
  return relaxlb::Partition<D>(grid);
}

inline void wait_for_all() {}
inline double sum(double value) { return value; }

inline void refuse_together(const std::string& fault) {
  if (!fault.empty()) throw std::runtime_error(fault);
}

inline constexpr bool has_mpi = false;
#endif

}  // namespace launch
