// A libFuzzer target for the NPY reader. docs/architecture.md has the command.

#include <sys/mman.h>

#include <relaxlb/io/npy.hpp>

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer fixes the name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const Kokkos::ScopeGuard kokkos;
  static const std::string path = fmt::format("/proc/self/fd/{}", memfd_create("npy", 0));
  relaxlb::detail::File(path, O_WRONLY | O_TRUNC, path)
      .write(0, data, static_cast<relaxlb::Index>(size));
  try {
    return relaxlb::read_npy<2>(path).size() <= size
               ? 0
               : throw std::logic_error("more values than bytes");
  } catch (const relaxlb::Error&) {
    return 0;
  }
}
