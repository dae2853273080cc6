#pragma once

#include <bit>
#include <relaxlb/core/buffer.hpp>
#include <relaxlb/core/math.hpp>

namespace relaxlb::detail {

/// Short-lived buffers for one instance. A device keeps their memory for the next use, because to
/// allocate or free there makes all its instances wait. A buffer may be dropped while a kernel
/// still uses it, since the next user is on the same instance. Copies share the memory.
template <class Space>
class Pool {
 public:
  explicit Pool(const Space& space) : space_(space) {}

  const Space& space() const { return space_; }

  /// In the instance's memory, or in `Pinned<Space>`.
  template <class T, class Place = Space>
  Buffer<T, Place> borrow(Index size) const {
    if (runs_on_host<Space> || size == 0) return {"scratch", size};
    const auto bytes = static_cast<Index>(std::bit_ceil(max(size * sizeof(T), std::size_t{4096})));
    std::vector<Block>& blocks = (*blocks_)[std::same_as<Place, Space> ? 0 : 1];
    for (const Block& block : blocks) {
      if (block.bytes == bytes && block.memory.use_count() == 1) return {block.memory, size};
    }
    blocks.push_back({allocate_bytes<typename Place::memory_space>("scratch", bytes), bytes});
    return {blocks.back().memory, size};
  }

  template <class List>
  auto upload(const List& values) const {
    auto buffer =
        borrow<std::remove_cvref_t<decltype(*values.data())>>(static_cast<Index>(values.size()));
    copy_to_device(space_, buffer.data(), values.data(), buffer.size());
    return buffer;
  }

 private:
  struct Block {
    std::shared_ptr<void> memory;
    Index bytes;
  };
  using Blocks = Array<std::vector<Block>, 2>;

  Space space_;
  std::shared_ptr<Blocks> blocks_ = std::make_shared<Blocks>();
};

/// A list on the host where a kernel can use it: in place if possible, else as a copy. It is null
/// if the list is empty.
template <class T, class Space>
class OnDevice {
 public:
  template <class List>
  OnDevice(const Pool<Space>& pool, List&& list)
      : space_(pool.space()), host_(list.size() > 0 ? list.data() : nullptr) {
    if constexpr (!runs_on_host<Space>) copy_ = pool.upload(list);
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
OnDevice(const Pool<Space>&, List&& list)
    -> OnDevice<std::remove_pointer_t<decltype(list.data())>, Space>;

}  // namespace relaxlb::detail
