#pragma once

#include <optional>
#include <relaxlb/material/conduction.hpp>
#include <relaxlb/material/layer_map.hpp>

namespace relaxlb::detail {

/// For a callable of the place, which is integrated along each link that it is rough on.
template <class Real, int D, class Space, AnyUserTerms Terms>
class LayeredConduction final : public ConductionOf<Real, D, Space, Terms> {
  using Base = ConductionOf<Real, D, Space, Terms>;
  using Reader = typename Base::Reader;

  static constexpr bool nonlinear = Terms::Diffusivity::varies_with_density;
  static constexpr bool is_fixed = !nonlinear && !Terms::Diffusivity::varies_in_time;
  static constexpr int density_count = nonlinear ? 2 : 1;  // at which layers are looked for

 public:
  using Base::Base;

  const LayerMarks<D>* marks() const override { return map_.marks(); }
  Index bytes() const override { return Base::bytes() + map_.bytes() + factors_.bytes(); }

  LayerFactors<Real, D> layer_factors() const override {
    return {factors_.data(), this->layout().strides, this->layout().array_size};
  }

  LayerBounds<D> bound_layers(double time, Range densities, const EnthalpyField<Real, D>& enthalpy,
                              bool thorough) override {
    if (!thorough && searched_.empty()) return {};
    if (!thorough && bounds_ && (is_fixed || !is_stale(time))) return *bounds_;
    // A wider range may show what a narrow one did not.
    const bool is_new =
        searched_.empty() || (nonlinear && densities.width() > 2 * searched_.width());
    if (is_new) searched_ = densities;
    if (is_new || is_stale(time)) search(time, is_new);
    LayerBounds<D> own;
    for (int n = 0; n < density_count && marks() != nullptr; ++n) {
      const HaloReader<Reader, Space> halo(this->domain(), uniform(time, densities, n));
      own.merge(over_cells<LayerBounds<D>>(
          "relaxlb::bound_layers", 1,
          BoundLayers<Real, Reader>{halo.reader, enthalpy, map_.cells().data(), densities}));
    }
    return bounds_.emplace(this->domain().comm->merged(own));
  }

 private:
  /// It takes in a few of the layered cells, since each costs as much as hundreds of centres.
  std::uint64_t print() const override {
    if constexpr (is_fixed) {
      constexpr Index least_cells = 8;
      constexpr Index centres_a_cell = 1024;
      const Index stride = divide_up(max(map_.cells().size(), Index{1}),
                                     least_cells + this->domain().numbering.count / centres_a_cell);
      const FingerprintLayers<Reader> layers{this->reader({}, nullptr), map_.cells().data(),
                                             stride};
      return Base::print() + over_cells<Fingerprint>("relaxlb::print_layers", stride, layers).sum;
    } else {
      return 0;
    }
  }

  BadDiffusivity<D> read_links(const Evaluation& evaluation) override {
    if (!searched_.empty() && is_stale(evaluation.time)) search(evaluation.time, false);
    const HaloReader<Reader, Space> halo(this->domain(),
                                         this->reader(evaluation, this->densities().data));
    BadDiffusivity<D> bad = this->write_links(halo.reader);
    bad.merge(over_cells<BadDiffusivity<D>>(
        "relaxlb::write_layered_links", 1,
        WriteLayeredLinks<Real, Reader>{this->writer(halo.reader), map_.cells().data()}));
    return bad;
  }

  bool is_stale(double time) const {
    return is_fixed ? this->domain().comm->any(print() != searched_print_)
                    : schedule_.is_due(time, this->dt(), density_count,
                                       this->domain().frame.grid.cell_count());
  }

  void search(double time, bool is_new) {
    const Domain<D, Space>& domain = this->domain();
    const auto halves = domain.pool.template borrow<LayerMarks<D>>(domain.numbering.count);
    Fingerprint found;
    for (int n = 0; n < density_count; ++n) {
      const HaloReader<Reader, Space> halo(domain, uniform(time, searched_, n));
      found.merge(
          reduce_cells<Fingerprint>("relaxlb::mark_layers", domain.space, domain.numbering,
                                    MarkHalves<Reader>{halo.reader, n == 0, halves.data()}));
    }
    const bool changed =
        map_.take(domain, this->walled_axes(), this->solid(), halves.data(), found.sum);
    schedule_.note(time, changed && !is_new);
    searched_print_ = print();
    bounds_.reset();
    weigh_cells(time);
  }

  void weigh_cells(double time) {
    const Domain<D, Space>& domain = this->domain();
    if (!domain.comm->any(map_.cells().size() > 0) && factors_.size() == 0) return;
    if (factors_.size() == 0)
      factors_ = uniform_arrays("layer_factors", domain, Number<typename Terms::Mu> ? 1 : D,
                                this->layout().array_size, this->layout().strides, Real(1));
    set_all(domain.space, factors_, Real(1));
    // Factors hold for a block of steps, so they would lag behind layers that move.
    if (schedule_.has_seen_motion()) return;
    for_each_index(
        "relaxlb::weigh_layered_cells", domain.space, map_.cells().size(),
        WeighLayeredCells<Real, Reader>{this->reader({time}, nullptr, searched_.middle()),
                                        map_.cells().data(), layer_factors(), factors_.data()});
  }

  /// At the `n`-th density of a range. At its very ends mu often vanishes.
  Reader uniform(double time, Range densities, int n) const {
    constexpr double inset = 0.01;  // as a share of the range
    return this->reader({time}, nullptr,
                        densities.lower + (n == 0 ? 1 - inset : inset) * densities.width());
  }

  /// Visits every `stride`-th of the layered cells.
  template <class Result, class Visit>
  Result over_cells(const char* label, Index stride, const Visit& visit) const {
    const Index count = divide_up(map_.cells().size(), stride);
    if (count == 0) return {};
    return reduce_cells<Result>(label, this->domain().space, Numbering<1>({count}, {0}), visit);
  }

  LayerMap<D, Space> map_;
  Buffer<Real, Space> factors_;
  Range searched_;  // the densities; it is empty until layers have been asked for
  std::uint64_t searched_print_ = 0;
  SearchSchedule schedule_;
  std::optional<LayerBounds<D>> bounds_;  // since the last search
};

template <class Real, int D, class Space, AnyUserTerms Terms>
using ConductionFor =
    std::conditional_t<MayHaveLayers<Terms>, LayeredConduction<Real, D, Space, Terms>,
                       ConductionOf<Real, D, Space, Terms>>;

}  // namespace relaxlb::detail
