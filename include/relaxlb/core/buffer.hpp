#pragma once

#include <cstring>
#include <memory>
#include <new>
#include <relaxlb/core/kokkos.hpp>
#include <vector>

namespace relaxlb::detail {

/// Freeing a View makes Kokkos wait for every instance, so the host's memory is not one. Profilers
/// hear of it all the same.
RELAXLB_ONE_COPY inline std::shared_ptr<void> allocate_on_host(const char* label,
                                                               std::size_t bytes) {
  constexpr std::align_val_t alignment{64};
  void* const memory = ::operator new(bytes, alignment, std::nothrow);
  const char* const space = Kokkos::HostSpace::name();
  if (memory == nullptr) fail_to_allocate(label, static_cast<double>(bytes), space);
  const auto report = [=](const auto& event) {
    if (Kokkos::Tools::profileLibraryLoaded())
      event(Kokkos::Tools::make_space_handle(space), text("relaxlb::{}", label), memory, bytes);
  };
  report(Kokkos::Tools::allocateData);
  return {memory, [=](void* held) {
            report(Kokkos::Tools::deallocateData);
            ::operator delete(held, alignment);
          }};
}

template <class Memory>
std::shared_ptr<void> allocate_bytes(const char* label, Index bytes) {
  if (bytes == 0) return {};
  if constexpr (std::same_as<Memory, Kokkos::HostSpace>) {
    return allocate_on_host(label, static_cast<std::size_t>(bytes));
  } else {
    using Bytes = Kokkos::View<char*, Memory>;
    const auto view = std::make_shared<Bytes>(allocate<Bytes>(label, Indices<1>{bytes}));
    return {view, view->data()};
  }
}

/// Shared, uninitialised values in an execution space's memory. All buffers are bytes underneath,
/// because each further type of View adds a noticeable time to a user's build.
template <class T, class Space>
class Buffer {
 public:
  Buffer() = default;
  Buffer(std::shared_ptr<void> memory, Index size) : memory_(std::move(memory)), size_(size) {}
  Buffer(const char* label, Index size)
      : Buffer(allocate_bytes<typename Space::memory_space>(label, size * Index{sizeof(T)}), size) {
  }

  T* data() const { return static_cast<T*>(memory_.get()); }
  Index size() const { return size_; }
  Index bytes() const { return size_ * Index{sizeof(T)}; }

 private:
  std::shared_ptr<void> memory_;
  Index size_ = 0;
};

/// Copies between memory spaces, after the instance's earlier work. It may return before that.
template <class ToMemory, class FromMemory, class Space>
void start_copy(const Space& space, void* to, const void* from, Index count) {
  const auto bytes = static_cast<std::size_t>(count);
  if (bytes == 0) return;
  if constexpr (std::same_as<ToMemory, Kokkos::HostSpace> && std::same_as<FromMemory, ToMemory>) {
    space.fence();
    std::memcpy(to, from, bytes);
  } else {
    // Unqualified, so that a back end from outside Kokkos can bring its own.
    deep_copy(space, Kokkos::View<char*, ToMemory>(static_cast<char*>(to), bytes),
              Kokkos::View<const char*, FromMemory>(static_cast<const char*>(from), bytes));
  }
}

/// Waits for this instance alone.
template <class ToMemory, class FromMemory, class Space>
void copy_bytes(const Space& space, void* to, const void* from, Index count) {
  start_copy<ToMemory, FromMemory>(space, to, from, count);
  if (count > 0) space.fence();
}

template <class Space, class T>
void copy_to_device(const Space& space, T* to, const T* from, Index count) {
  copy_bytes<typename Space::memory_space, Kokkos::HostSpace>(space, to, from,
                                                              count * Index{sizeof(T)});
}

template <class Space, class T>
void copy_to_host(const Space& space, T* to, const T* from, Index count) {
  copy_bytes<Kokkos::HostSpace, typename Space::memory_space>(space, to, from,
                                                              count * Index{sizeof(T)});
}

template <class Space, class T>
Buffer<T, Space> upload(const char* label, const Space& space, const std::vector<T>& values) {
  const Buffer<T, Space> buffer(label, static_cast<Index>(values.size()));
  copy_to_device(space, buffer.data(), values.data(), buffer.size());
  return buffer;
}

template <class Space, class T>
std::vector<T> download(const Space& space, const Buffer<T, Space>& buffer) {
  std::vector<T> copy(static_cast<std::size_t>(buffer.size()));
  copy_to_host(space, copy.data(), buffer.data(), buffer.size());
  return copy;
}

/// Values where `Space` can read them: in place if possible, else as a copy.
template <class Space, class Value, int Rank>
struct Readable {
  template <class Instance, class Memory>
  Readable(const Instance& instance, std::type_identity<Memory> /*where*/,
           Strided<const Value, Rank> values, [[maybe_unused]] const Indices<Rank>& extents)
      : elements(values) {
    if constexpr (can_access<Space, Memory>) {
      instance.fence();
    } else {
      copy = {"copy", reach_of(extents, values.strides) * Index{sizeof(Value)}};
      copy_bytes<typename Space::memory_space, Memory>(instance, copy.data(), values.data,
                                                       copy.size());
      elements.data = reinterpret_cast<const Value*>(copy.data());
    }
  }

  template <class Instance, AnyView View>
  Readable(const Instance& instance, const View& view)
      : Readable(instance, std::type_identity<typename View::memory_space>(),
                 {view.data(), strided(view).strides}, extents_of(view)) {}

  Strided<const Value, Rank> elements;
  Buffer<char, Space> copy;
};

template <class Space, AnyView View>
using ReadableView = Readable<Space, typename View::non_const_value_type, view_rank<View>>;

template <AnyView View>
using OnHost = ReadableView<Kokkos::DefaultHostExecutionSpace, View>;

}  // namespace relaxlb::detail
