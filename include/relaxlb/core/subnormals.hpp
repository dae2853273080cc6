#pragma once

#include <cstdint>
#include <relaxlb/core/compiler.hpp>

namespace relaxlb::detail {

/// Makes this thread treat subnormal numbers as 0 while it lives, and then puts the thread's
/// floating-point flags back. The tail of a pulse is full of them, and each costs a CPU some
/// hundred cycles. Other processors than x86-64 and AArch64 are left as they are.
class FlushSubnormals {
 public:
  explicit FlushSubnormals(bool wanted) : saved_(flags()) {
    if (wanted) set_flags(saved_ | flush_bits);
  }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;
  ~FlushSubnormals() { set_flags(saved_); }

 private:
#if defined(__x86_64__) && !defined(__CUDA_ARCH__)
  using Flags = std::uint32_t;
  static constexpr Flags flush_bits = 0x8040;  // results and operands

  static Flags flags() {
    Flags value = 0;
    asm volatile("stmxcsr %0" : "=m"(value) : : "memory");
    return value;
  }
  static void set_flags(Flags value) { asm volatile("ldmxcsr %0" : : "m"(value) : "memory"); }
#elif defined(__aarch64__) && !defined(__CUDA_ARCH__)
  using Flags = std::uint64_t;
  static constexpr Flags flush_bits = 0x1000000;

  static Flags flags() {
    Flags value = 0;
    asm volatile("mrs %0, fpcr" : "=r"(value) : : "memory");
    return value;
  }
  static void set_flags(Flags value) { asm volatile("msr fpcr, %0" : : "r"(value) : "memory"); }
#else
  using Flags = std::uint32_t;
  static constexpr Flags flush_bits = 0;

  static Flags flags() { return 0; }
  static void set_flags(Flags /*value*/) {}
#endif

  Flags saved_;
};

}  // namespace relaxlb::detail
