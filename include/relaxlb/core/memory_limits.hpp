#pragma once

// How much memory a run may take, so that it is refused before the system ends it.

#include <sys/resource.h>

#include <relaxlb/core/error.hpp>
#include <relaxlb/core/machine.hpp>

namespace relaxlb::detail {

/// The lowest limit on the way from this process's control group to the root, in either version of
/// cgroups. Batch systems set it above the group that holds the process.
inline double control_group_limit(const std::string& root = "") {
  const std::string groups = text("\n{}", small_file(root + "/proc/self/cgroup"));
  double limit = infinity;
  const auto climb = [&](const std::string& key, const std::string& mount, const char* name) {
    std::string group;
    if (const std::size_t at = groups.find(key); at != std::string::npos) {
      group = groups.substr(at + key.size());
      group = group.substr(0, group.find('\n'));
    }
    for (group += '/'; !group.empty(); group.resize(group.size() - 1)) {
      if (group.back() != '/') continue;
      const Index bytes = leading_number(text("{}{}{}{}", root, mount, group, name));
      if (bytes > 0) limit = min(limit, static_cast<double>(bytes));
    }
  };
  climb("\n0::", "/sys/fs/cgroup", "memory.max");
  climb(":memory:", "/sys/fs/cgroup/memory", "memory.limit_in_bytes");
  return limit;
}

/// What a resource limit leaves beside what is in use, which is this `entry` of the status file.
inline double left_by_limit(decltype(RLIMIT_AS) resource, const std::string& entry) {
  rlimit limit{};
  if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return infinity;
  const std::string status = small_file("/proc/self/status");
  const std::size_t at = status.find(entry);
  const double used =
      at == std::string::npos ? 0 : 1024 * std::strtod(&status[at + entry.size()], nullptr);
  return max(static_cast<double>(limit.rlim_cur) - used, 0.0);
}

/// Refuses `what` if there is no room for its `bytes` in each of so many `processes` on this
/// machine.
inline void require_memory(double bytes, int processes, const std::string& what,
                           const char* remedy) {
  const auto check = [&](double needed, double room, const char* limit, const char* first_remedy) {
    require(needed < room, "{} needs {:.3g} GiB, but {} {:.3g} GiB; {}{}", what, needed / 0x1p30,
            limit, room / 0x1p30, first_remedy, remedy);
  };
  const double installed =
      static_cast<double>(sysconf(_SC_PHYS_PAGES)) * static_cast<double>(sysconf(_SC_PAGESIZE));
  check(bytes * processes, installed, "this machine has", "");
  static const double group_limit = control_group_limit();  // a TIFF asks for each of its pages
  check(bytes * processes, group_limit, "the job's control group allows",
        "ask for more memory, or ");
  check(bytes, left_by_limit(RLIMIT_AS, "VmSize:"), "the limit on address space leaves",
        "raise ulimit -v, or ");
  check(bytes, left_by_limit(RLIMIT_DATA, "VmData:"), "the limit on data leaves",
        "raise ulimit -d, or ");
}

}  // namespace relaxlb::detail
