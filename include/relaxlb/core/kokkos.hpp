#pragma once

// What Kokkos lacks, and everything that differs between its versions 3.4 to 5.

#include <Kokkos_Core.hpp>
#include <concepts>
#include <relaxlb/core/error.hpp>
#include <string>
#include <type_traits>
#include <utility>

namespace relaxlb::detail {

template <class T>
concept AnyView = static_cast<bool>(Kokkos::is_view<T>::value);

template <class T>
concept ExecutionSpace = static_cast<bool>(Kokkos::is_execution_space<T>::value);

template <class T>
inline constexpr int view_rank = -1;

template <AnyView View>
inline constexpr int view_rank<View> = static_cast<int>(View::traits::dimension::rank);

template <class Space, class Memory>
inline constexpr bool can_access =
    Kokkos::SpaceAccessibility<typename Space::execution_space, Memory>::accessible;

template <class Space>
inline constexpr bool runs_on_host = can_access<Space, Kokkos::HostSpace>;

template <class T, int Rank>
struct WithRank {
  using Type = typename WithRank<T*, Rank - 1>::Type;
};

template <class T>
struct WithRank<T, 0> {
  using Type = T;
};

template <class T, int Rank, class Space>
using RankedView = Kokkos::View<typename WithRank<T, Rank>::Type, typename Space::execution_space>;

/// The hint passes a kernel as an argument. A device would take one above 512 bytes through its
/// constant memory, and wait for the last kernel that has used that.
template <class Space>
using Policy = Kokkos::RangePolicy<typename Space::execution_space, Kokkos::IndexType<Index>,
                                   Kokkos::Experimental::WorkItemProperty::HintLightWeight_t>;

/// Host memory that a device copies to and from while the host goes on.
template <class Space>
struct Pinned {
#ifdef KOKKOS_HAS_SHARED_HOST_PINNED_SPACE
  using memory_space =
      std::conditional_t<runs_on_host<Space>, Kokkos::HostSpace, Kokkos::SharedHostPinnedSpace>;
#else
  using memory_space = Kokkos::HostSpace;
#endif
};

[[noreturn]] inline void fail_to_allocate(const char* label, double bytes, const char* memory) {
  fail(
      "there is no room for {:.3g} GiB of {} in {} memory; use fewer cells, float, or more "
      "machines, or raise the limit on memory",
      bytes / 0x1p30, label, memory);
}

/// An uninitialised View with a label that profilers group under "relaxlb::".
template <class View, int Rank>
View allocate(const char* label, const Indices<Rank>& extents) {
  typename View::array_layout layout;
  for (int a = 0; a < Rank; ++a) layout.dimension[a] = static_cast<std::size_t>(extents[a]);
  try {
    return View(Kokkos::view_alloc(Kokkos::WithoutInitializing, text("relaxlb::{}", label)),
                layout);
  } catch (const std::exception&) {
    fail_to_allocate(label, product(cast<double>(extents)) * sizeof(typename View::value_type),
                     View::memory_space::name());
  }
}

/// From an array's first element to just past its last. The `span()` of a strided subview is more,
/// and may end beyond its allocation.
template <int Rank>
Index reach_of(const Indices<Rank>& extents, const Indices<Rank>& strides) {
  return product(extents) == 0 ? 0 : dot(extents, strides) - sum(strides) + 1;
}

template <AnyView View>
Indices<view_rank<View>> extents_of(const View& view) {
  Indices<view_rank<View>> extents{};
  for (int a = 0; a < view_rank<View>; ++a) extents[a] = static_cast<Index>(view.extent(a));
  return extents;
}

/// A View's elements without its type: any layout, indexed by `Indices`. It owns nothing.
template <class T, int Rank>
struct Strided {
  T* data = nullptr;
  Indices<Rank> strides{};

  KOKKOS_INLINE_FUNCTION T& operator[](const Indices<Rank>& at) const {
    return data[dot(at, strides)];
  }
};

/// The elements whose last index is `component`.
template <class T, int Rank>
Strided<T, Rank - 1> component_of(const Strided<T, Rank>& values, Index component) {
  Strided<T, Rank - 1> part{values.data + component * values.strides[Rank - 1]};
  for (int a = 0; a + 1 < Rank; ++a) part.strides[a] = values.strides[a];
  return part;
}

template <class T, int Rank>
Strided<const T, Rank> read_only(const Strided<T, Rank>& values) {
  return {values.data, values.strides};
}

template <class T, int Rank>
Strided<const char, Rank> as_bytes(const Strided<const T, Rank>& values) {
  return {reinterpret_cast<const char*>(values.data),
          times(filled<Rank>(Index{sizeof(T)}), values.strides)};
}

template <AnyView View>
Strided<typename View::value_type, view_rank<View>> strided(const View& view) {
  Strided<typename View::value_type, view_rank<View>> result{view.data()};
  for (int a = 0; a < view_rank<View>; ++a) result.strides[a] = static_cast<Index>(view.stride(a));
  return result;
}

}  // namespace relaxlb::detail
