#pragma once

#include <algorithm>
#include <relaxlb/io/decimal.hpp>
#include <relaxlb/io/tiff_handle.hpp>
#include <relaxlb/io/values.hpp>

namespace relaxlb::detail {

/// Takes each value of a block of slices, rows and columns.
using TakeVoxel = FunctionRef<void(const Indices<3>& voxel, double value)>;

/// Some of these can also be exact, but a page's tags do not say whether they were.
inline bool may_change_values(std::uint16_t compression) {
  const auto lossy = {COMPRESSION_JPEG,    COMPRESSION_OJPEG,    COMPRESSION_WEBP,
                      COMPRESSION_LERC,    COMPRESSION_PIXARLOG, COMPRESSION_SGILOG,
                      COMPRESSION_SGILOG24};
  return std::ranges::count(lossy, compression) > 0;
}

/// How the present page of a file is stored. Its strips or tiles are its chunks.
class TiffPage {
 public:
  /// Trusts nothing: the file holds every chunk that it lists. Planes of colour may be
  /// `slices_in_planes`.
  TiffPage(const TiffHandle& file, bool slices_in_planes)
      : bits(file.field<std::uint16_t>(TIFFTAG_BITSPERSAMPLE, 1)),
        compression(file.field<std::uint16_t>(TIFFTAG_COMPRESSION, COMPRESSION_NONE)),
        file_(file),
        tiled_(TIFFIsTiled(file.get()) != 0),
        samples_(file.field<std::uint16_t>(TIFFTAG_SAMPLESPERPIXEL, 1)) {
    const auto extent = [&](std::uint32_t tag, Index otherwise) -> Index {
      return file.field(tag, static_cast<std::uint32_t>(otherwise));
    };
    require(extent(TIFFTAG_IMAGEDEPTH, 1) == 1,
            "'{}' has {} slices in one page, which libtiff cannot read; save a page for each slice",
            file.path, extent(TIFFTAG_IMAGEDEPTH, 1));
    shape = {1, extent(TIFFTAG_IMAGELENGTH, 0), extent(TIFFTAG_IMAGEWIDTH, 0)};
    chunk_ = {1, min(extent(TIFFTAG_ROWSPERSTRIP, shape[1]), shape[1]), shape[2]};
    if (tiled_) chunk_ = {1, extent(TIFFTAG_TILELENGTH, 0), extent(TIFFTAG_TILEWIDTH, 0)};
    const bool planar = file.field<std::uint16_t>(TIFFTAG_PLANARCONFIG, 1) == PLANARCONFIG_SEPARATE;
    if (planar && slices_in_planes) shape[0] = std::exchange(samples_, 1);
    require(!planar || samples_ == 1, "'{}' has {} colour planes; save one of them as a grey image",
            file.path, samples_);
    read_type();
    check_chunks();
  }

  Indices<3> shape{};
  Index bits;
  ValueType type;
  std::uint16_t compression;

  std::string description() const {
    return text("{} values of type {}{}", tuple_text(shape), type.kind, bits);
  }

  Index samples() const { return samples_; }

  /// Where in the file its first chunk starts, and where the furthest ends.
  Index data_begin() const { return static_cast<Index>(TIFFGetStrileOffset(file_.get(), 0)); }
  Index data_end() const { return data_end_; }

  /// Whether its data are just the values of one slice, row after row.
  bool is_plain() const {
    return compression == COMPRESSION_NONE && !tiled_ && shape[0] == 1 && samples_ == 1 &&
           type.bytes > 0 && data_end_ - data_begin() == shape[1] * row_bytes();
  }

  /// Decodes only the chunks that the `block` meets.
  void read(const Block<3>& block, TakeVoxel take) const {
    Indices<3> first{};
    Indices<3> end{};
    for (int a = 0; a < 3; ++a) {
      first[a] = block.first[a] / chunk_[a];
      end[a] = divide_up(block.first[a] + block.cells[a], chunk_[a]);
    }
    const Buffer<char, Kokkos::DefaultHostExecutionSpace> bytes("tiff_chunk", chunk_bytes(0));
    const Numbering<3> chunks(chunk_counts(), last_axis_fastest<3>());
    for (Index slice = first[0]; slice < end[0]; ++slice) {
      for (Index row = first[1]; row < end[1]; ++row) {
        for (Index column = first[2]; column < end[2]; ++column) {
          const auto number = static_cast<std::uint32_t>(chunks.number({slice, row, column}));
          const auto decode = tiled_ ? TIFFReadEncodedTile : TIFFReadEncodedStrip;
          const Index wanted = chunk_bytes(row);
          const bool stored = !is_left_out(number);
          file_.check(!stored || decode(file_.get(), number, bytes.data(), wanted) == wanted,
                      "a part of a page holds too few values");
          take_chunk(stored ? bytes.data() : nullptr, times(chunk_, Indices<3>{slice, row, column}),
                     block, take);
        }
      }
    }
  }

 private:
  void read_type() {
    const auto format = file_.field<std::uint16_t>(TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT);
    const char kind = format == SAMPLEFORMAT_IEEEFP ? 'f' : format == SAMPLEFORMAT_INT ? 'i' : 'u';
    type = {kind, bits % 8 == 0 ? bits / 8 : 0};
    const bool packed = kind == 'u' && bits > 0 && bits < 16;
    require(format <= SAMPLEFORMAT_VOID && (packed || type.is_readable()),
            "'{}' has complex values, or values of {} bits; save it as integers or floats of 8, 16 "
            "or 32 bits",
            file_.path, bits);
    require(TIFFIsCODECConfigured(compression) != 0,
            "'{}' has compression {}, which this libtiff lacks; save it with zlib, LZW or none",
            file_.path, compression);
    require(!may_change_values(compression),
            "'{}' has {} compression, which may have changed its labels; save the original with "
            "zlib, LZW or none, or convert a grey scan with 'tiffcp -c zip'",
            file_.path, TIFFFindCODEC(compression)->name);
    require(file_.field<std::uint16_t>(TIFFTAG_PHOTOMETRIC, 1) != PHOTOMETRIC_YCBCR,
            "'{}' is a colour photograph; save it as a grey image", file_.path);
  }

  /// A sparse file leaves out the chunks that hold only the background.
  bool is_left_out(std::uint32_t chunk) const {
    return TIFFGetStrileOffset(file_.get(), chunk) == 0 && !file_.lacks_offsets() &&
           (TIFFGetStrileByteCount(file_.get(), chunk) == 0 || product(chunk_counts()) > 1);
  }

  double background() const {
    constexpr std::uint32_t gdal_nodata = 42113;
    const char* const word = file_.private_field(gdal_nodata).text;
    return word == nullptr ? 0 : decimal_in(word).value_or(0);
  }

  double opaque() const {
    const int digits = static_cast<int>(type.kind == 'i' ? bits - 1 : bits);
    return type.kind == 'f' ? 1 : std::ldexp(1.0, digits) - 1;
  }

  void check_chunks() {
    file_.check(smallest(shape) > 0 && smallest(chunk_) > 0 && samples_ > 0, "a page is empty");
    const double bytes = product(cast<double>(chunk_)) * static_cast<double>(samples_ * bits) / 8;
    require_memory(bytes, 1,
                   text("one part of a page of {} in '{}'", tuple_text(shape), file_.path),
                   "save it in smaller strips, unless it is damaged");
    const Index count = tiled_ ? TIFFNumberOfTiles(file_.get()) : TIFFNumberOfStrips(file_.get());
    file_.check(static_cast<double>(count) == product(cast<double>(chunk_counts())),
                "a page has the wrong number of parts");
    for (std::uint32_t n = 0; n < count; ++n) {
      if (is_left_out(n)) continue;
      const auto offset = static_cast<double>(TIFFGetStrileOffset(file_.get(), n));
      const auto held = static_cast<double>(TIFFGetStrileByteCount(file_.get(), n));
      const auto plain = static_cast<double>(chunk_bytes(n % chunk_counts()[1]));
      const double end = offset + (compression == COMPRESSION_NONE ? plain : held);
      if (offset == 0 || held == 0 || end > static_cast<double>(file_.size)) {
        fail(
            "'{}' claims {} up to byte {:.0f}, but holds {}; it is cut or damaged, so save it "
            "again",
            file_.path, description(), end, held > 0 ? text("{} bytes", file_.size) : "only some");
      }
      data_end_ = max(data_end_, static_cast<Index>(end));
    }
  }

  Indices<3> chunk_counts() const {
    Indices<3> counts{};
    for (int a = 0; a < 3; ++a) counts[a] = divide_up(shape[a], chunk_[a]);
    return counts;
  }

  Index row_bytes() const { return divide_up(chunk_[2] * samples_ * bits, 8); }

  /// The last strip may be short, but tiles are padded.
  Index chunk_bytes(Index place) const {
    return row_bytes() * (tiled_ ? chunk_[1] : min(chunk_[1], shape[1] - place * chunk_[1]));
  }

  /// Without `bytes` it holds the background.
  void take_chunk(const char* bytes, const Indices<3>& origin, const Block<3>& block,
                  TakeVoxel take) const {
    Indices<3> first{};
    Indices<3> end{};
    for (int a = 1; a < 3; ++a) {
      first[a] = max(block.first[a] - origin[a], Index{0});
      end[a] = min(block.first[a] + block.cells[a] - origin[a], chunk_[a]);
    }
    const Decoder decode = type.bytes > 0 ? decoder_for(type) : nullptr;
    const double fill = bytes == nullptr ? background() : 0;
    const double full_opacity = opaque();
    for (Index row = first[1]; row < end[1]; ++row) {
      const char* const values = bytes == nullptr ? nullptr : bytes + row * row_bytes();
      const auto sample = [&](Index n) {
        if (values == nullptr) return fill;
        return decode != nullptr ? decode(values + n * type.bytes) : unpacked(values, n);
      };
      for (Index column = first[2]; column < end[2]; ++column) {
        const double value = sample(column * samples_);
        // Grey is often stored as equal colours, and perhaps as opaque. Any other fourth value is
        // data.
        if (samples_ > 1 && values != nullptr &&
            (samples_ == 2 || samples_ > 4 || sample(column * samples_ + 1) != value ||
             sample(column * samples_ + 2) != value ||
             (samples_ == 4 && sample(column * samples_ + 3) != full_opacity)))
          refuse_colour();
        take({origin[0], origin[1] + row, origin[2] + column}, value);
      }
    }
  }

  double unpacked(const char* row, Index n) const {
    Index value = 0;
    for (Index bit = n * bits; bit < (n + 1) * bits; ++bit)
      value = 2 * value + (static_cast<unsigned char>(row[bit / 8]) >> (7 - bit % 8) & 1);
    return static_cast<double>(value);
  }

  [[noreturn]] void refuse_colour() const {
    fail(
        "'{}' has {} colours or channels in each pixel; save one label in each, which takes "
        "photometric='minisblack' in tifffile",
        file_.path, samples_);
  }

  const TiffHandle& file_;
  bool tiled_;
  Index samples_;
  Indices<3> chunk_{};
  Index data_end_ = 0;
};

}  // namespace relaxlb::detail
