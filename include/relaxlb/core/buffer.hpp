#pragma once

#include <cstring>
#include <memory>
#include <relaxlb/core/kokkos.hpp>
#include <vector>

namespace relaxlb::detail {

template <class Memory>
std::shared_ptr<void> allocate_bytes(const char* label, std::size_t bytes) {
  if (bytes == 0) return {};
  const auto view = std::make_shared<Kokkos::View<char*, Memory>>(
      Kokkos::view_alloc(Kokkos::WithoutInitializing, std::string("relaxlb::") + label), bytes);
  return {view, view->data()};
}

/// Shared, uninitialised values in an execution space's memory. All buffers are one type of View
/// underneath, because each further type adds a noticeable time to a user's build.
template <class T, class Space>
class Buffer {
 public:
  Buffer() = default;
  Buffer(const char* label, Index size)
      : memory_(allocate_bytes<typename Space::memory_space>(
            label, static_cast<std::size_t>(size) * sizeof(T))),
        size_(size) {}

  T* data() const { return static_cast<T*>(memory_.get()); }
  Index size() const { return size_; }
  Index bytes() const { return size_ * Index{sizeof(T)}; }

 private:
  std::shared_ptr<void> memory_;
  Index size_ = 0;
};

/// Copies between memory spaces on one instance, and waits for that instance alone.
template <class ToMemory, class FromMemory, class Space>
void copy_bytes(const Space& space, void* to, const void* from, Index count) {
  const auto bytes = static_cast<std::size_t>(count);
  if (bytes == 0) return;
  if constexpr (std::same_as<ToMemory, Kokkos::HostSpace> && std::same_as<FromMemory, ToMemory>) {
    space.fence();
    std::memcpy(to, from, bytes);
  } else {
    Kokkos::deep_copy(space, Kokkos::View<char*, ToMemory>(static_cast<char*>(to), bytes),
                      Kokkos::View<const char*, FromMemory>(static_cast<const char*>(from), bytes));
    space.fence();
  }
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

/// A list on the host where a kernel can use it: in place if possible, else as a copy. It is null
/// if the list is empty.
template <class T, class Space>
class OnDevice {
 public:
  template <class List>
  OnDevice(const Space& space, List&& list)
      : space_(space), host_(list.size() > 0 ? list.data() : nullptr) {
    if constexpr (!runs_on_host<Space>) {
      copy_ = {"copy", static_cast<Index>(list.size())};
      copy_to_device(space, copy_.data(), host_, copy_.size());
    }
  }

  T* data() const { return runs_on_host<Space> ? host_ : copy_.data(); }
  /// Call once a kernel has written to it.
  void bring_back() const { copy_to_host(space_, host_, copy_.data(), copy_.size()); }

 private:
  Space space_;
  T* host_;
  Buffer<T, Space> copy_;
};

template <class Space, class List>
OnDevice(const Space&, List&& list)
    -> OnDevice<std::remove_pointer_t<decltype(list.data())>, Space>;

/// The elements of a View where `Space` can read them: in place if possible, else as a copy.
template <class Space, AnyView View>
class Readable {
  using Value = typename View::non_const_value_type;

 public:
  template <class Instance>
  Readable(const Instance& instance, const View& view)
      : elements{view.data(), strided(view).strides} {
    if constexpr (can_access<Space, typename View::memory_space>) {
      instance.fence();
    } else {
      copy_ = {"copy", static_cast<Index>(view.span())};
      copy_bytes<typename Space::memory_space, typename View::memory_space>(
          instance, copy_.data(), elements.data, copy_.bytes());
      elements.data = copy_.data();
    }
  }

  Strided<const Value, view_rank<View>> elements;

 private:
  Buffer<Value, Space> copy_;
};

template <AnyView View>
using OnHost = Readable<Kokkos::DefaultHostExecutionSpace, View>;

}  // namespace relaxlb::detail
