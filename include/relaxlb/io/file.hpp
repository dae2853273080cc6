#pragma once

// Files that are either whole or absent, written by all ranks at once.

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <relaxlb/core/communicator.hpp>
#include <string>
#include <string_view>

namespace relaxlb::detail {

class File {
 public:
  /// Errors name `shown_as`, which is the path that the user knows.
  File(const std::string& path, int flags, std::string shown_as)
      : name_(std::move(shown_as)),
        action_((flags & O_ACCMODE) == O_RDONLY ? "read" : "write"),
        descriptor_(::open(path.c_str(), flags | O_CLOEXEC, 0666)) {
    check(descriptor_ >= 0);
  }

  explicit File(const std::string& path) : File(path, O_RDONLY, path) {}
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  ~File() { ::close(descriptor_); }

  const std::string& name() const { return name_; }

  Index size() const {
    struct stat status{};
    check(::fstat(descriptor_, &status) == 0);
    require(S_ISREG(status.st_mode), "cannot {} '{}': it is not a regular file; name one", action_,
            name_);
    return status.st_size;
  }

  void read(Index offset, void* into, Index bytes) const {
    for (Index done = 0; done < bytes;) {
      const Index count =
          ::pread(descriptor_, static_cast<char*>(into) + done, bytes - done, offset + done);
      require(count != 0, "'{}' ends at byte {}, before its data do; write it again", name_,
              offset + done);
      check(count > 0 || errno == EINTR);
      done += max(count, Index{0});
    }
  }

  std::string read(Index offset, Index bytes) const {
    std::string content(static_cast<std::size_t>(bytes), '\0');
    read(offset, content.data(), bytes);
    return content;
  }

  void write(Index offset, const void* from, Index bytes) const {
    for (Index done = 0; done < bytes;) {
      const Index count =
          ::pwrite(descriptor_, static_cast<const char*>(from) + done, bytes - done, offset + done);
      check(count >= 0 || errno == EINTR);
      done += max(count, Index{0});
    }
  }

  void write(Index offset, std::string_view content) const {
    write(offset, content.data(), static_cast<Index>(content.size()));
  }

  /// Finds out now whether the disk has room.
  void reserve([[maybe_unused]] Index bytes) const {
#ifdef __linux__
    check(::fallocate(descriptor_, 0, 0, bytes) == 0 || errno == EOPNOTSUPP);
#endif
  }

  void truncate(Index bytes) const { check(::ftruncate(descriptor_, bytes) == 0); }
  void flush() const { check(::fsync(descriptor_) == 0 || errno == EINVAL); }

  void check(bool succeeded) const {
    if (succeeded) return;
    fail("cannot {} '{}': {}; check the path, its permissions and the free space", action_, name_,
         std::string(std::strerror(errno)));
  }

 private:
  std::string name_;
  const char* action_;
  int descriptor_;
};

inline bool exists(const std::string& path) { return ::access(path.c_str(), F_OK) == 0; }

inline std::string content_of(const std::string& path) {
  const File file(path);
  return file.read(0, file.size());
}

/// A path as folder (empty, or ending in a slash), stem and extension.
struct PathParts {
  std::string folder;
  std::string stem;
  std::string extension;

  explicit PathParts(const std::string& path) : folder(path.substr(0, path.rfind('/') + 1)) {
    const std::string name = path.substr(folder.size());
    stem = name.substr(0, name.rfind('.'));
    extension = name.substr(stem.size());
  }
};

/// What a link points to, so that the link survives. Devices and folders are never replaced.
inline std::string replaceable(const std::string& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0) return path;
  require(S_ISREG(status.st_mode), "cannot write '{}': it is not a regular file; name one", path);
  char target[PATH_MAX] = {};
  return ::realpath(path.c_str(), target) != nullptr ? target : path;
}

/// Writes beside the target, flushes, then renames. The first rank calls `begin(file, its path)`,
/// which returns where the data start, and then every rank calls `fill(file, that offset)`, which
/// must throw on all ranks or on none. A run that is killed leaves at most one stray ".partial"
/// file, which the next write replaces.
inline void write_whole(const Communicator& comm, const std::string& path,
                        FunctionRef<Index(const File&, const std::string&)> begin,
                        FunctionRef<void(const File&, Index)> fill) {
  std::string target;
  comm.on_first_rank([&] { target = replaceable(path); });
  comm.broadcast(target, 0);
  const std::string partial = target + ".partial";
  try {
    std::uint64_t offset = 0;
    comm.on_first_rank([&] {
      const File file(partial, O_WRONLY | O_CREAT | O_TRUNC, path);
      offset = static_cast<std::uint64_t>(begin(file, partial));
    });
    offset = comm.wrapping_sum(offset);
    std::unique_ptr<const File> file;
    comm.together([&] { file = std::make_unique<const File>(partial, O_WRONLY, path); });
    fill(*file, static_cast<Index>(offset));
    comm.together([&] { file->flush(); });
    file.reset();
    comm.on_first_rank([&] {
      const File folder(PathParts(target).folder + ".", O_RDONLY, path);
      if (std::rename(partial.c_str(), target.c_str()) != 0) {
        fail("cannot write '{}': {}; check its permissions", path,
             std::string(std::strerror(errno)));
      }
      folder.flush();
    });
  } catch (...) {
    if (comm.rank() == 0) ::unlink(partial.c_str());
    throw;
  }
}

/// The same for a file that starts with the first rank's `header`.
inline void write_after(const Communicator& comm, const std::string& path, std::string_view header,
                        FunctionRef<void(const File&, Index)> fill) {
  const auto begin = [&](const File& file, const std::string&) {
    file.write(0, header);
    return static_cast<Index>(header.size());
  };
  write_whole(comm, path, begin, fill);
}

inline void write_text(const Communicator& comm, const std::string& path,
                       std::string_view content) {
  write_after(comm, path, content, [](const File&, Index) {});
}

}  // namespace relaxlb::detail
