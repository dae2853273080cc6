#pragma once

#include <tiffio.h>

#include <cstdarg>
#include <memory>
#include <relaxlb/io/file.hpp>

namespace relaxlb::detail {

/// An open TIFF file. libtiff's complaints go into its errors, and not to stderr.
class TiffHandle {
 public:
  explicit TiffHandle(std::string path) : path(std::move(path)) {
    const File file(this->path);
    size = file.size();
    const std::string start = file.read(0, min(size, Index{2}));
    require(start == "II" || start == "MM", "'{}' is not a TIFF file; save the image as one",
            this->path);
    const std::unique_ptr<TIFFOpenOptions, decltype(&TIFFOpenOptionsFree)> options(
        TIFFOpenOptionsAlloc(), TIFFOpenOptionsFree);
    TIFFOpenOptionsSetErrorHandlerExtR(options.get(), note, &complaint_);
    TIFFOpenOptionsSetWarningHandlerExtR(options.get(), note, nullptr);
    TIFFOpenOptionsSetMaxSingleMemAlloc(options.get(), max(16 * size, Index{1} << 30));
    // Neither mapped, nor cut into as many strips as it may falsely claim rows.
    tiff_.reset(TIFFOpenExt(this->path.c_str(), "rmc", options.get()));
    check(tiff_ != nullptr);
  }
  TiffHandle(const TiffHandle&) = delete;
  TiffHandle& operator=(const TiffHandle&) = delete;

  std::string path;
  Index size = 0;

  TIFF* get() const { return tiff_.get(); }

  template <class T>
  T field(std::uint32_t tag, T otherwise) const {
    TIFFGetField(get(), tag, &otherwise);
    return otherwise;
  }

  void check(bool succeeded, const std::string& otherwise = "its pages cannot be followed") const {
    require(succeeded, "'{}' is cut or damaged: {}; copy or save it again", path,
            complaint_.empty() ? otherwise : complaint_);
  }

 private:
  static int note(TIFF* /*tiff*/, void* complaint, const char* /*module*/, const char* pattern,
                  std::va_list values) {
    auto* const first = static_cast<std::string*>(complaint);
    if (first == nullptr || !first->empty()) return 1;
    char words[256] = {};
    std::vsnprintf(words, sizeof words, pattern, values);
    *first = words;
    return 1;
  }

  std::string complaint_;
  std::unique_ptr<TIFF, decltype(&TIFFClose)> tiff_{nullptr, TIFFClose};
};

}  // namespace relaxlb::detail
