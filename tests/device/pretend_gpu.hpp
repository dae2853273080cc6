#pragma once

// An execution space that has a GPU's habits, and counts what would be slow on one.
//
// Kernels and copies wait in their instance's queue until a fence. A kernel's threads run in a
// shuffled order. New memory holds NaNs, and the host crashes if it touches any. It cannot tell if
// a kernel reads the host's memory. It is built on the internals of Kokkos 3.

#include <sys/mman.h>

#include <Kokkos_Core.hpp>
#include <Kokkos_LogicalSpaces.hpp>
#include <algorithm>
#include <functional>
#include <list>
#include <map>
#include <numeric>
#include <random>
#include <relaxlb/core/kokkos.hpp>

namespace pretend {

struct Counts {
  long launches = 0;
  long launches_that_wait = 0;  // because the kernel is too large, or not marked, for an argument
  long fences = 0;
  long copies = 0;
  long pinned_copies = 0;
  long bytes_copied = 0;
  long allocations = 0;
  long releases = 0;
};

using Queue = std::vector<std::function<void()>>;

class Device {
 public:
  static Device& get() {
    static Device device;
    return device;
  }

  Counts counts;
  std::list<Queue> queues{1};

  /// Kokkos keeps a header before the data, which the host may write.
  void* allocate(std::size_t with_header) {
    ++counts.allocations;
    const std::size_t bytes = with_header - header;
    void* const mapping = mmap(nullptr, mapped(bytes), open, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED) throw std::bad_alloc();
    char* const data = static_cast<char*>(mapping) + page_;
    std::fill_n(data, bytes, '\xff');
    mprotect(data, mapped(bytes) - page_, PROT_NONE);
    sizes_[data] = bytes;
    return data - header;
  }

  /// As cudaFree does, it waits for every instance.
  void release(void* with_header) {
    ++counts.releases;
    for (Queue& queue : queues) finish(queue);
    const auto block = sizes_.find(static_cast<char*>(with_header) + header);
    munmap(block->first - page_, mapped(block->second));
    sizes_.erase(block);
  }

  void finish(Queue& queue) {
    if (queue.empty()) return;
    // A finished kernel may hold the last copy of a View, whose release comes back here.
    const Queue work = std::exchange(queue, {});
    for (const auto& [data, bytes] : sizes_) mprotect(data, bytes, open);
    for (const auto& item : work) item();
    for (const auto& [data, bytes] : sizes_) mprotect(data, bytes, PROT_NONE);
  }

  void require_within_one_allocation(const char* first, std::size_t bytes) const {
    const bool within = std::any_of(sizes_.begin(), sizes_.end(), [&](const auto& block) {
      return first >= block.first && first + bytes <= block.first + block.second;
    });
    if (!within) throw std::out_of_range("a copy passes the end of its allocation");
  }

  std::vector<long> shuffled(long count) {
    std::vector<long> threads(count);
    std::iota(threads.begin(), threads.end(), 0);
    std::shuffle(threads.begin(), threads.end(), random_);
    return threads;
  }

 private:
  static constexpr std::size_t header = sizeof(Kokkos::Impl::SharedAllocationHeader);
  static constexpr int open = PROT_READ | PROT_WRITE;

  /// The header's page, the data's, and one that is never open.
  std::size_t mapped(std::size_t bytes) const { return (bytes / page_ + 3) * page_; }

  std::size_t page_ = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));
  std::map<char*, std::size_t> sizes_;
  std::minstd_rand random_;  // NOLINT(cert-msc32-c,cert-msc51-cpp): runs must repeat
};

inline Counts counts_of(const std::function<void()>& action) {
  Device::get().counts = {};
  action();
  return Device::get().counts;
}

struct HiddenPages {
  using size_type = std::size_t;
  using execution_space = Kokkos::DefaultHostExecutionSpace;

  static void* impl_allocate(const char* /*label*/, std::size_t bytes,
                             const auto&... /*for_tools*/) {
    return Device::get().allocate(bytes);
  }
  static void impl_deallocate(const char* /*label*/, void* memory, const auto&... /*for_tools*/) {
    Device::get().release(memory);
  }
};

class Gpu;
using Memory = Kokkos::Experimental::LogicalMemorySpace<
    HiddenPages, Gpu, Kokkos::Experimental::DefaultMemorySpaceNamer,
    Kokkos::Experimental::LogicalSpaceSharesAccess::no_shared_access>;
using PinnedMemory = Kokkos::Experimental::LogicalMemorySpace<Kokkos::HostSpace>;

class Gpu {
 public:
  using execution_space = Gpu;
  using memory_space = Memory;
  using device_type = Kokkos::Device<Gpu, Memory>;
  using array_layout = Kokkos::LayoutLeft;
  using size_type = unsigned;
  using scratch_memory_space = Kokkos::ScratchMemorySpace<Gpu>;

  static Gpu with_own_queue() {
    Gpu gpu;
    gpu.queue_ = &Device::get().queues.emplace_back();
    return gpu;
  }

  static const char* name() { return "PretendGpu"; }
  static int concurrency() { return 200'000; }
  static bool in_parallel() { return false; }
  static bool impl_is_initialized() { return true; }
  static unsigned impl_instance_id() { return 0; }

  bool is_busy() const { return !queue_->empty(); }
  void enqueue(std::function<void()> work) const { queue_->push_back(std::move(work)); }

  void fence() const {
    ++Device::get().counts.fences;
    Device::get().finish(*queue_);
  }

 private:
  Queue* queue_ = &Device::get().queues.front();
};

/// By the rules of Kokkos' CUDA back end.
template <class Functor, class Policy>
void count_launch() {
  constexpr auto light = Kokkos::Experimental::WorkItemProperty::HintLightWeight;
  constexpr bool marked = (typename Policy::work_item_property() & light) == light;
  ++Device::get().counts.launches;
  if (sizeof(Functor) + sizeof(Policy) >= (marked ? 4096 : 512))
    ++Device::get().counts.launches_that_wait;
}

template <class To, class From>
void deep_copy(const Gpu& gpu, const Kokkos::View<char*, To>& to,
               const Kokkos::View<const char*, From>& from) {
  Device& device = Device::get();
  if (std::same_as<To, Memory>) device.require_within_one_allocation(to.data(), to.size());
  if (std::same_as<From, Memory>) device.require_within_one_allocation(from.data(), from.size());
  ++device.counts.copies;
  device.counts.bytes_copied += static_cast<long>(to.size());
  if (std::same_as<To, PinnedMemory> || std::same_as<From, PinnedMemory>)
    ++device.counts.pinned_copies;
  gpu.enqueue([to, from] { std::copy_n(from.data(), from.size(), to.data()); });
}

}  // namespace pretend

template <>
struct relaxlb::detail::Pinned<pretend::Gpu> {
  using memory_space = pretend::PinnedMemory;
};

template <>
struct Kokkos::Tools::Experimental::DeviceTypeTraits<pretend::Gpu> {
  static constexpr DeviceType id = DeviceType::Cuda;
};

template <class Functor, class... Traits>
class Kokkos::Impl::ParallelFor<Functor, Kokkos::RangePolicy<Traits...>, pretend::Gpu> {
 public:
  ParallelFor(const Functor& functor, const RangePolicy<Traits...>& policy)
      : functor_(functor), policy_(policy) {}

  void execute() const {
    pretend::count_launch<Functor, RangePolicy<Traits...>>();
    policy_.space().enqueue([functor = functor_, count = policy_.end()] {
      for (const long thread : pretend::Device::get().shuffled(count)) functor(thread);
    });
  }

 private:
  Functor functor_;
  RangePolicy<Traits...> policy_;
};

template <class Functor, class... Traits>
class Kokkos::Impl::ParallelReduce<Functor, Kokkos::RangePolicy<Traits...>, Kokkos::InvalidType,
                                   pretend::Gpu> {
  using Value = typename Functor::value_type;

 public:
  template <class Result>
  ParallelReduce(const Functor& functor, const RangePolicy<Traits...>& policy, const Result& result)
      : functor_(functor), policy_(policy), result_(result.data()) {}

  void execute() const {
    pretend::count_launch<Functor, RangePolicy<Traits...>>();
    policy_.space().enqueue([functor = functor_, count = policy_.end(), result = result_] {
      std::vector<Value> parts(13);
      for (Value& part : parts) functor.init(part);
      for (const long thread : pretend::Device::get().shuffled(count))
        functor(thread, parts[thread % parts.size()]);
      functor.init(*result);
      for (const long n : pretend::Device::get().shuffled(std::ssize(parts)))
        functor.join(*result, parts[n]);
    });
  }

 private:
  Functor functor_;
  RangePolicy<Traits...> policy_;
  Value* result_;
};
