#pragma once

#include <relaxlb/material/fingerprint.hpp>
#include <relaxlb/problem/capacity.hpp>
#include <relaxlb/subdomain/uniform.hpp>

namespace relaxlb::detail {

/// Of the fluid cells.
template <int D>
struct StorageFindings {
  Range capacity;
  Range latent;
  Vec<2> sums{};  // of both, weighted by place
  bool valid = true;
  // Of the first cell that is not.
  Vec<D> x{};
  Vec<2> given{};

  KOKKOS_INLINE_FUNCTION void merge(const StorageFindings& other) {
    capacity.include(other.capacity);
    latent.include(other.latent);
    for (int n = 0; n < 2; ++n) sums[n] += other.sums[n];
    if (!valid || other.valid) return;
    valid = false;
    x = other.x;
    given = other.given;
  }
};

template <int D, class Material>
struct SampleStorage {
  Material material;
  Frame<D> frame;
  const std::uint8_t* solid;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number,
                                         StorageFindings<D>& found) const {
    if (marked_solid(solid, number)) return;
    const Place<D> place{cell, frame.centre(cell), 0};
    const Vec<2> given{material.capacity(place), material.share(place)};
    const double c = given[0];
    const double latent = material.latent.heat * given[1];
    double weight = 1;
    for (int a = 0; a < D; ++a)
      weight += (a + pi) * static_cast<double>(frame.block.first[a] + cell[a]);
    const bool valid = is_finite(given) && c > 0 && given[1] >= 0;
    found.merge({{c, c}, {latent, latent}, {weight * c, weight * latent}, valid, place.x, given});
  }
};

/// Either array may be null.
template <class Real, int D, class Material>
struct WriteStorage {
  Material material;
  Frame<D> frame;
  const std::uint8_t* solid;
  double unit;
  Strided<Real, D> per_capacity;
  Strided<Real, D> latent;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    if (marked_solid(solid, number)) return;
    const Place<D> place{cell, frame.centre(cell), 0};
    if (per_capacity.data != nullptr)
      per_capacity[cell] = static_cast<Real>(unit / material.capacity(place));
    if (latent.data != nullptr)
      latent[cell] = static_cast<Real>(material.latent.heat * material.share(place) / unit);
  }
};

/// What one block's cells store, as the caller's terms gave it once. It never changes, so an
/// enthalpy can be taken from one of these to another at the same density.
template <class Real, int D, class Space>
class Capacities {
 public:
  template <class Material>
  Capacities(const Domain<D, Space>& domain, const std::uint8_t* solid, const Material& material)
      : print_(print_of(domain, solid, material)), latent_heat_(material.latent) {
    take(*domain.comm, reduce_cells<StorageFindings<D>>(
                           "relaxlb::sample_storage", domain.space, domain.numbering,
                           SampleStorage<D, Material>{material, domain.frame, solid}));
    WriteStorage<Real, D, Material> write{material, domain.frame, solid, unit(), {}, {}};
    write.per_capacity = per_capacity_.allocate(domain, found_.capacity.width() > 0, 1);
    if (Material::storage == Storage::latent) {
      write.latent =
          latent_.allocate(domain, found_.latent.width() > 0, found_.latent.lower / unit());
    }
    for_each_cell("relaxlb::write_storage", domain.space, domain.numbering, write);
    domain.space.fence();
  }

  /// Whether the caller has changed the terms since.
  template <class Material>
  bool differ_from(const Domain<D, Space>& domain, const std::uint8_t* solid,
                   const Material& material) const {
    return Material::may_change && domain.comm->any(print_of(domain, solid, material) != print_);
  }

  /// The least capacity, which the lattice counts as 1.
  double unit() const { return found_.capacity.lower; }

  /// The most enthalpy that takes a cell's density through `range`, for each unit of that.
  double most(Range range) const {
    const bool melts = range.lower <= latent_heat_.liquidus && range.upper >= latent_heat_.solidus;
    const double latent = melts && range.width() > 0 ? found_.latent.upper / range.width() : 0;
    return (found_.capacity.upper + latent) / unit();
  }

  /// The most by which the latent heat would warm a cell.
  double melting_rise() const { return found_.latent.upper / unit(); }

  /// By which to tell others.
  Vec<6> marks() const {
    return {unit(),         found_.capacity.upper, found_.sums[0],
            found_.sums[1], latent_heat_.solidus,  latent_heat_.liquidus};
  }

  /// For populations that count from the density `reference`.
  EnthalpyField<Real, D> field(double reference) const {
    return {per_capacity_.view(), latent_.view(),
            static_cast<Real>(latent_heat_.solidus) - static_cast<Real>(reference),
            static_cast<Real>(latent_heat_.liquidus - latent_heat_.solidus), unit()};
  }

  Index bytes() const { return per_capacity_.values.bytes() + latent_.values.bytes(); }

 private:
  struct CellArray {
    Buffer<Real, Space> values;
    Indices<D> strides{};

    /// With `value` everywhere. Returns the cells to write, of which there are none unless it
    /// `varies`.
    Strided<Real, D> allocate(const Domain<D, Space>& domain, bool varies, double value) {
      const Layout<D> layout(domain.numbering, {}, sizeof(Real));
      strides = varies ? layout.strides : domain.numbering.along_row;
      const Index size = varies ? layout.array_size : domain.numbering.row_length + granule;
      values = uniform_arrays("capacities", domain, 1, size, strides, static_cast<Real>(value));
      return {varies ? values.data() : nullptr, strides};
    }

    Strided<const Real, D> view() const { return {values.data(), strides}; }
  };

  template <class Material>
  static std::uint64_t print_of(const Domain<D, Space>& domain, const std::uint8_t* solid,
                                const Material& material) {
    return fingerprint(domain, solid, material.capacity) +
           3 * fingerprint(domain, solid, material.share);
  }

  void take(const Communicator& comm, const StorageFindings<D>& own) {
    found_ = comm.merged(own);
    const double capacity = found_.given[0];
    require(found_.valid || (is_finite(capacity) && capacity > 0),
            "the capacity is {} at x = {}; give a finite value above 0 in every fluid cell",
            capacity, tuple_text(found_.x));
    require(found_.valid, "the share that melts is {} at x = {}; give a finite share of at least 0",
            found_.given[1], tuple_text(found_.x));
  }

  std::uint64_t print_;
  LatentHeat latent_heat_;
  StorageFindings<D> found_;
  CellArray per_capacity_;
  CellArray latent_;
};

}  // namespace relaxlb::detail
