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
    TIFFOpenOptionsSetWarningHandlerExtR(options.get(), note_warning, &lacks_offsets_);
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

  std::string description() const { return field<const char*>(TIFFTAG_IMAGEDESCRIPTION, ""); }

  struct PrivateField {
    std::uint32_t count = 0;
    const char* text = nullptr;  // if it is text
  };

  /// A tag of another program's. libtiff passes a count with those that it does not know.
  PrivateField private_field(std::uint32_t tag) const {
    const TIFFField* const kind = TIFFFindField(get(), tag, TIFF_ANY);
    PrivateField found;
    if (kind == nullptr) return found;
    if (TIFFFieldPassCount(kind) == 0) TIFFGetField(get(), tag, &found.text);
    if (TIFFFieldReadCount(kind) == TIFF_VARIABLE2)
      TIFFGetField(get(), tag, &found.count, &found.text);
    if (TIFFFieldDataType(kind) != TIFF_ASCII) found.text = nullptr;
    return found;
  }

  /// Whether libtiff has filled up a short list of strips or tiles with zeros.
  bool lacks_offsets() const { return lacks_offsets_; }

  void check(bool succeeded, const std::string& otherwise = "its pages cannot be followed") const {
    require(succeeded, "'{}' is cut or damaged: {}; copy or save it again", path,
            complaint_.empty() ? otherwise : complaint_);
  }

 private:
  static int note(TIFF* /*tiff*/, void* complaint, const char* /*module*/, const char* pattern,
                  std::va_list values) {
    auto* const first = static_cast<std::string*>(complaint);
    if (!first->empty()) return 1;
    char words[256] = {};
    std::vsnprintf(words, sizeof words, pattern, values);
    *first = words;
    return 1;
  }

  static int note_warning(TIFF* /*tiff*/, void* lacks_offsets, const char* module,
                          const char* /*pattern*/, std::va_list /*values*/) {
    if (module != nullptr && std::string_view(module) == "TIFFFetchStripThing")
      *static_cast<bool*>(lacks_offsets) = true;
    return 1;
  }

  std::string complaint_;
  bool lacks_offsets_ = false;
  std::unique_ptr<TIFF, decltype(&TIFFClose)> tiff_{nullptr, TIFFClose};
};

}  // namespace relaxlb::detail
