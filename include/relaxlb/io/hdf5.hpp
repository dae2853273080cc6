#pragma once

// As much of HDF5's C API as checkpoints need.

// A parallel build includes MPI, whose C++ bindings would need a library of their own.
#ifndef OMPI_SKIP_MPICXX
#define OMPI_SKIP_MPICXX 1
#endif
#include <hdf5.h>

#include <optional>
#include <relaxlb/core/error.hpp>
#include <string>
#include <vector>

namespace relaxlb::detail::hdf5 {

/// Closes an identifier of any kind.
class Handle {
 public:
  explicit Handle(hid_t id) : id_(id) {}
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle() {
    if (id_ >= 0) H5Idec_ref(id_);
  }

  hid_t operator*() const { return id_; }

 private:
  hid_t id_;
};

/// Stops HDF5 printing errors while it lives, because they become exceptions.
class Silence {
 public:
  Silence() {
    H5Eget_auto2(H5E_DEFAULT, &printer_, &data_);
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
  }
  Silence(const Silence&) = delete;
  Silence& operator=(const Silence&) = delete;
  ~Silence() { H5Eset_auto2(H5E_DEFAULT, printer_, data_); }

 private:
  H5E_auto2_t printer_ = nullptr;
  void* data_ = nullptr;
};

template <class T>
hid_t type_of() {
  if constexpr (std::is_floating_point_v<T>) {
    return sizeof(T) == 4 ? H5T_NATIVE_FLOAT : H5T_NATIVE_DOUBLE;
  } else {
    return std::is_signed_v<T> ? H5T_NATIVE_INT64 : H5T_NATIVE_UINT64;
  }
}

/// Why the last call has failed, at the deepest level that says. It is empty after a success.
inline std::string reason() {
  std::string words;
  const auto take_first = [](unsigned level, const H5E_error2_t* error, void* into) -> herr_t {
    if (level == 0 && error->desc != nullptr) *static_cast<std::string*>(into) = error->desc;
    return 0;
  };
  H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, take_first, &words);
  std::erase(words, '\n');
  return words;
}

enum class Mode : std::uint8_t { read, create };

/// An open file. Whatever fails throws with its name.
class Archive {
 public:
  Archive(const std::string& path, Mode mode, std::string shown_as)
      : name_(std::move(shown_as)), mode_(mode), file_(open(path)) {}

  hid_t operator*() const { return *file_; }

  /// Attributes are those of this group from now on. A new file makes it.
  void enter(const std::string& group) {
    group_.emplace(check(mode_ == Mode::read ? H5Gopen2(*file_, group.c_str(), H5P_DEFAULT)
                                             : H5Gcreate2(*file_, group.c_str(), H5P_DEFAULT,
                                                          H5P_DEFAULT, H5P_DEFAULT)));
  }

  bool has(const char* attribute) const { return check(H5Aexists(place(), attribute)) > 0; }

  void write_text(const char* name, const std::string& words) const {
    const Handle type(check(H5Tcopy(H5T_C_S1)));
    check(H5Tset_size(*type, words.size() + 1));
    check(H5Tset_cset(*type, H5T_CSET_UTF8));
    const Handle space(check(H5Screate(H5S_SCALAR)));
    const Handle attribute(
        check(H5Acreate2(place(), name, *type, *space, H5P_DEFAULT, H5P_DEFAULT)));
    check(H5Awrite(*attribute, *type, words.c_str()));
  }

  std::string read_text(const char* name) const {
    const Handle attribute(check(H5Aopen(place(), name, H5P_DEFAULT)));
    const Handle type(check(H5Aget_type(*attribute)));
    check(H5Tget_class(*type) == H5T_STRING && H5Tis_variable_str(*type) == 0 ? 0 : -1);
    std::vector<char> letters(H5Aget_storage_size(*attribute) + 1);
    check(H5Aread(*attribute, *type, letters.data()));
    return letters.data();
  }

  template <class Status>
  Status check(Status status) const {
    if (status < 0) refuse(reason());
    return status;
  }

  template <class T>
  void write(const char* name, const T* values, std::size_t count, bool scalar) const {
    const hsize_t extent = count;
    const Handle space(
        check(scalar ? H5Screate(H5S_SCALAR) : H5Screate_simple(1, &extent, nullptr)));
    const Handle attribute(
        check(H5Acreate2(place(), name, type_of<T>(), *space, H5P_DEFAULT, H5P_DEFAULT)));
    check(H5Awrite(*attribute, type_of<T>(), values));
  }

  template <class T>
  std::vector<T> read(const char* name) const {
    const Handle attribute(check(H5Aopen(place(), name, H5P_DEFAULT)));
    const Handle space(check(H5Aget_space(*attribute)));
    const hssize_t count = H5Sget_simple_extent_npoints(*space);
    check(count >= 1 && count < 1 << 24 ? 0 : -1);
    std::vector<T> values(static_cast<std::size_t>(count));
    check(H5Aread(*attribute, type_of<T>(), values.data()));
    return values;
  }

 private:
  hid_t place() const { return group_ ? **group_ : *file_; }

  [[noreturn]] void refuse(const std::string& why) const {
    const std::string packed = why.empty() ? "" : text(" (HDF5: {})", why);
    // HDF5 quotes errno where the system has refused it.
    if (mode_ == Mode::read && why.find("errno") == std::string::npos)
      fail("'{}' is damaged, or is not a relaxlb checkpoint{}; use an earlier one", name_, packed);
    const bool locked = why.find("to lock") != std::string::npos;
    fail("cannot {} '{}'{}; {}", mode_ == Mode::read ? "read" : "write", name_, packed,
         locked ? "set HDF5_USE_FILE_LOCKING=FALSE" : "check its permissions and its file system");
  }

  hid_t open(const std::string& path) const {
    const Handle access(H5Pcreate(H5P_FILE_ACCESS));
    // No file is written under the name that it is read by, and many file systems have no locks.
#if H5_VERSION_GE(1, 12, 1) || (H5_VERSION_GE(1, 10, 7) && !H5_VERSION_GE(1, 11, 0))
    H5Pset_file_locking(*access, false, true);
#endif
    if (mode_ == Mode::read) return check(H5Fopen(path.c_str(), H5F_ACC_RDONLY, *access));
    // From the format of HDF5 1.8 on, all metadata carry checksums.
    H5Pset_libver_bounds(*access, H5F_LIBVER_V18, H5F_LIBVER_V18);
    return check(H5Fcreate(path.c_str(), H5F_ACC_TRUNC, H5P_DEFAULT, *access));
  }

  Silence silence_;
  std::string name_;
  Mode mode_;
  Handle file_;
  std::optional<Handle> group_;
};

}  // namespace relaxlb::detail::hdf5
