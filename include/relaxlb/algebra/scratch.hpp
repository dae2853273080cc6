#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <new>
#include <relaxlb/core/math.hpp>
#include <span>
#include <utility>

namespace relaxlb::detail {

/// Hands out memory that lies idle, and takes from the heap once that is used up.
class Scratch {
 public:
  explicit Scratch(std::span<std::byte> idle = {}) : idle_(idle) {}
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  void* take(std::size_t bytes) {
    bytes = (bytes / 64 + 1) * 64;
    std::size_t begin = 0;
    for (const auto& [from, to] : taken_) {
      if (from - begin >= bytes) break;
      begin = to;
    }
    if (begin + bytes > idle_.size()) return ::operator new(bytes);
    taken_[begin] = begin + bytes;
    return idle_.data() + begin;
  }

  void give_back(void* memory) {
    const std::size_t offset =
        reinterpret_cast<std::uintptr_t>(memory) - reinterpret_cast<std::uintptr_t>(idle_.data());
    if (taken_.erase(offset) == 0) ::operator delete(memory);
  }

 private:
  std::span<std::byte> idle_;
  std::map<std::size_t, std::size_t> taken_;  // from each offset to its end
};

/// Uninitialised values on the host. Their `Scratch` must outlive them.
template <class T>
class Slab {
 public:
  Slab() = default;
  Slab(Scratch& scratch, Index size)
      : scratch_(&scratch),
        values_(static_cast<T*>(scratch.take(static_cast<std::size_t>(size) * sizeof(T))),
                static_cast<std::size_t>(size)) {}
  Slab(Slab&& other) noexcept { *this = std::move(other); }
  ~Slab() {
    if (scratch_ != nullptr) scratch_->give_back(values_.data());
  }

  Slab& operator=(Slab&& other) noexcept {
    std::swap(scratch_, other.scratch_);
    std::swap(values_, other.values_);
    return *this;
  }

  T* data() const { return values_.data(); }
  T* begin() const { return data(); }
  T* end() const { return data() + size(); }
  Index size() const { return std::ssize(values_); }
  T& operator[](Index n) const { return data()[n]; }

 private:
  Scratch* scratch_ = nullptr;
  std::span<T> values_;
};

}  // namespace relaxlb::detail
