#pragma once

// What the host tells about its caches, pages and vector units.

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <relaxlb/core/math.hpp>
#include <string>

namespace relaxlb::detail {

/// The start of one of the system's files, or nothing.
inline std::string small_file(const std::string& path) {
  std::FILE* file = std::fopen(path.c_str(), "r");
  if (file == nullptr) return {};
  std::string content(8192, '\0');
  content.resize(std::fread(content.data(), 1, content.size(), file));
  std::fclose(file);
  return content;
}

/// The number that a file starts with, or 0.
inline Index leading_number(const std::string& path) {
  return std::strtoll(small_file(path).c_str(), nullptr, 10);
}

struct Caches {
  Index private_bytes = Index{512} << 10;  // modest guesses, for machines that report nothing
  Index shared_bytes = Index{16} << 20;
};

/// Reads sysfs, because sysconf gives the whole socket's last level on some AMD processors.
inline Caches read_caches(const std::string& folder = "/sys/devices/system/cpu/cpu0/cache") {
  Caches caches;
  for (int index = 0; index < 5; ++index) {
    const std::string entry = folder + "/index" + std::to_string(index);
    const Index level = leading_number(entry + "/level");
    const Index bytes = leading_number(entry + "/size") * 1024;
    if (level == 2 && bytes > 0) caches.private_bytes = bytes;
    if (level == 3 && bytes > 0) caches.shared_bytes = bytes;
  }
  return caches;
}

/// A tile touches hundreds of rows, which is more small pages than the TLB holds.
inline void ask_for_huge_pages([[maybe_unused]] void* memory, [[maybe_unused]] Index bytes) {
#ifdef MADV_HUGEPAGE
  const Index page = sysconf(_SC_PAGESIZE);
  const Index skip = page - static_cast<Index>(reinterpret_cast<std::uintptr_t>(memory) % page);
  if (bytes > Index{2} << 20) {
    madvise(static_cast<char*>(memory) + skip, (bytes - skip) / page * page, MADV_HUGEPAGE);
  }
#endif
}

/// The widest vectors this processor has, which may exceed what the program was compiled for.
inline int widest_vector_bytes() {
#if defined(__x86_64__) && !defined(__CUDA_ARCH__)
  if (__builtin_cpu_supports("avx2")) return max(32, vector_bytes);
#endif
  return vector_bytes;
}

}  // namespace relaxlb::detail
