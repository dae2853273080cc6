#pragma once

#include <relaxlb/material/fingerprint.hpp>
#include <relaxlb/material/layer_bounds.hpp>
#include <relaxlb/material/read_links.hpp>
#include <relaxlb/subdomain/uniform.hpp>

namespace relaxlb::detail {

/// Finds the solid cells, and those whose links are all marked along the axes that have a `speed`.
template <int D>
struct FindLayeredCells {
  const std::uint8_t* solid;
  const LayerMarks<D>* marks;
  Vec<D> speed;
  std::uint8_t* found;

  KOKKOS_INLINE_FUNCTION void operator()(Index number) const {
    bool layered = true;
    for (int face = 0; face < 2 * D; ++face)
      layered = layered && (speed[face / 2] == 0 || is_layered(marks, number, face));
    found[number] = layered || marked_solid(solid, number) ? 1 : 0;
  }
};

/// The diffusivities of one block's links, which follow the caller's. Every call is collective.
template <class Real, int D, class Space>
class Conduction {
 public:
  Conduction(const Domain<D, Space>& domain, const Array<bool, D>& walled_axes,
             Buffer<std::uint8_t, Space> solid, bool nonlinear)
      : domain_(domain),
        layout_(domain.numbering, {}, sizeof(Real)),
        walled_axes_(walled_axes),
        solid_(std::move(solid)),
        nonlinear_(nonlinear) {}
  Conduction(const Conduction&) = delete;
  Conduction& operator=(const Conduction&) = delete;
  virtual ~Conduction() = default;

  /// Takes the memory, which a run without such links never needs.
  void allocate() {
    if (values_.size() > 0) return;
    values_ = uniform_arrays("link_diffusivities", domain_, D, layout_.array_size, layout_.strides,
                             Real(0));
    if (nonlinear_)
      densities_ = uniform_arrays("densities", domain_, 1, domain_.numbering.count,
                                  domain_.numbering.strides, Real(0));
  }

  bool is_nonlinear() const { return nonlinear_; }

  /// Whether the links between cells have their values.
  bool is_read() const { return is_read_; }
  void forget() { is_read_ = false; }

  /// What a diffusivity that depends on the density is read at, or null.
  Strided<Real, D> densities() const { return {densities_.data(), domain_.numbering.strides}; }

  /// Whether a diffusivity of the place alone is another than the links have.
  bool has_changed() const { return domain_.comm->any(print() != print_); }

  /// `spacing` is the plan's, in which an axis that carries nothing weighs next to nothing.
  void read(const Evaluation& evaluation, const EnthalpyField<Real, D>& enthalpy,
            const Vec<D>& spacing) {
    forget();
    refuse(read_links(evaluation), evaluation);
    print_ = print();
    const WeighLinks<Real, D> weigh_links{diffusivities(), enthalpy, solid_.data(),
                                          scale(1 / enthalpy.unit, spacing)};
    const auto load =
        reduce_cells<Load>("relaxlb::weigh_links", domain_.space, domain_.numbering, weigh_links);
    load_ = domain_.comm->combined(load.most, Combine::max);
    if (evaluation.is_fast) mark_jumps(enthalpy);
    is_read_ = true;
  }

  /// Lets `look` at the links of a fast flow, in memory that is given back afterwards.
  void preview_fast_links(const EnthalpyField<Real, D>& enthalpy,
                          FunctionRef<void(const LinkDiffusivities<Real, D>&)> look) {
    Buffer<Real, Space> other = uniform_arrays("link_diffusivities", domain_, D, layout_.array_size,
                                               layout_.strides, Real(0));
    std::swap(values_, other);
    try {
      const Evaluation evaluation{.is_fast = true};
      refuse(read_links(evaluation), evaluation);
      mark_jumps(enthalpy);
      look(diffusivities());
    } catch (...) {
      values_ = other;
      throw;
    }
    values_ = other;
  }

  /// Reads the store's links to walls, whose data must be those of the step. Once they
  /// have `reacted` the step is half done, and their densities are only estimates, so nothing is
  /// refused.
  void read_walls(const Evaluation& evaluation, const Store<Real, D>& store, double dt,
                  double reference, bool reacted) const {
    BadDiffusivity<D> bad;
    if (store.exchanges != nullptr)
      bad = read_wall_links(evaluation, store, reference,
                            scale(dt / store.enthalpy.unit, domain_.frame.spacing), reacted);
    if (!reacted) refuse(bad, evaluation);
  }

  LinkDiffusivities<Real, D> diffusivities() const {
    return {values_.data(), layout_.strides, layout_.array_size, load_};
  }

  /// By cell number, or null if the diffusivity has no layers that the centres miss.
  virtual const LayerMarks<D>* marks() const { return nullptr; }

  virtual LayerFactors<Real, D> layer_factors() const { return {}; }

  /// Of those layers at a time, over some densities. A sample that is not `thorough` may be as old
  /// as the last search, and is empty until a thorough one has been taken.
  virtual LayerBounds<D> bound_layers(double /*time*/, Range /*densities*/,
                                      const EnthalpyField<Real, D>& /*enthalpy*/,
                                      bool /*thorough*/) {
    return {};
  }

  /// A mask of the cells whose centres say nothing of how a flow of this `speed` meets the
  /// diffusivity.
  Buffer<std::uint8_t, Space> solid_or_layered(const Vec<D>& speed) const {
    const auto found = domain_.pool.template borrow<std::uint8_t>(domain_.numbering.count);
    for_each_index("relaxlb::find_layered_cells", domain_.space, found.size(),
                   FindLayeredCells<D>{solid_.data(), marks(), speed, found.data()});
    return found;
  }

  /// The lattice's step, by which searches for layers are spaced.
  void expect_step(double dt) { dt_ = dt; }

  virtual Index bytes() const { return values_.bytes() + densities_.bytes(); }

 protected:
  template <class Reader>
  WriteLinks<Real, Reader> writer(const Reader& reader) const {
    return {reader, diffusivities(), values_.data()};
  }

  const Layout<D>& layout() const { return layout_; }
  double dt() const { return dt_; }
  const Array<bool, D>& walled_axes() const { return walled_axes_; }
  const Domain<D, Space>& domain() const { return domain_; }
  const std::uint8_t* solid() const { return solid_.data(); }

 private:
  // Of this block.
  virtual std::uint64_t print() const { return 0; }
  virtual BadDiffusivity<D> read_links(const Evaluation& evaluation) = 0;
  virtual BadDiffusivity<D> read_wall_links(const Evaluation& evaluation,
                                            const Store<Real, D>& store, double reference,
                                            const Vec<D>& scale, bool reacted) const = 0;

  void mark_jumps(const EnthalpyField<Real, D>& enthalpy) {
    if (enthalpy.per_capacity.data == nullptr) return;
    const EdgeCapacity<Real, D> per_capacity{enthalpy};
    const HaloExchange<D, Space> halo(domain_, walled_axes_, per_capacity);
    for_each_cell("relaxlb::mark_jumps", domain_.space, domain_.numbering,
                  MarkCapacityJumps<Real, D>{per_capacity, halo.values, domain_.numbering,
                                             walled_axes_, diffusivities(), values_.data()});
    domain_.space.fence();
  }

  static Vec<D> scale(double factor, const Vec<D>& dx) {
    return times(filled<D>(factor), inverse(times(dx, dx)));
  }

  void refuse(const BadDiffusivity<D>& bad, const Evaluation& evaluation) const {
    domain_.comm->together([&] {
      if (!bad.found) return;
      const std::string density = nonlinear_ ? text(", rho = {:g}", bad.rho) : "";
      refuse_diffusivity(
          as_tensor<D>(bad.value), false,
          text(" at x = {}{} and t = {:g}", tuple_text(bad.x), density, evaluation.time));
    });
  }

  const Domain<D, Space>& domain_;
  Layout<D> layout_;
  Array<bool, D> walled_axes_;
  Buffer<std::uint8_t, Space> solid_;
  bool nonlinear_;
  Buffer<Real, Space> values_;
  Buffer<Real, Space> densities_;
  std::uint64_t print_ = 0;
  double load_ = 0;
  double dt_ = 0;
  bool is_read_ = false;
};

/// A callable of the place alone, as a field.
template <int D, class Diffusivity>
struct DiffusivityAt {
  static constexpr bool may_change = true;  // even one that captures nothing may read a global

  Diffusivity diffusivity;

  KOKKOS_FORCEINLINE_FUNCTION auto operator()(const Place<D>& place) const {
    return diffusivity(0.0, place);
  }
};

/// With the diffusivity at the centres for each half link, unless that is marked.
template <class Real, int D, class Space, AnyUserTerms Terms>
class ConductionOf : public Conduction<Real, D, Space> {
  using Diffusivity = typename Terms::Diffusivity;

 public:
  ConductionOf(const Domain<D, Space>& domain, const Array<bool, D>& walled_axes,
               Buffer<std::uint8_t, Space> solid, const Terms& terms)
      : Conduction<Real, D, Space>(domain, walled_axes, std::move(solid),
                                   Diffusivity::varies_with_density),
        terms_(terms) {}

 protected:
  using Reader = LinkReader<Real, Terms>;

  /// At the cells' own `densities`, or at `rho` if those are null.
  Reader reader(const Evaluation& evaluation, const Real* densities, double rho = 0) const {
    return {{terms_, evaluation},
            this->domain().numbering,
            this->walled_axes(),
            this->solid(),
            this->marks(),
            densities,
            rho};
  }

  BadDiffusivity<D> write_links(const Reader& from) const {
    return reduce_cells<BadDiffusivity<D>>("relaxlb::write_links", this->domain().space,
                                           this->domain().numbering, this->writer(from));
  }

  std::uint64_t print() const override {
    if constexpr (Diffusivity::varies_with_density || Diffusivity::varies_in_time) {
      return 0;
    } else if constexpr (ReadsArrays<Diffusivity>) {
      return fingerprint(this->domain(), this->solid(), terms_.diffusivity);
    } else {
      return fingerprint(this->domain(), this->solid(),
                         DiffusivityAt<D, Diffusivity>{terms_.diffusivity});
    }
  }

 private:
  BadDiffusivity<D> read_links(const Evaluation& evaluation) override {
    const HaloReader<Reader, Space> halo(this->domain(),
                                         reader(evaluation, this->densities().data));
    return write_links(halo.reader);
  }

  BadDiffusivity<D> read_wall_links(const Evaluation& evaluation, const Store<Real, D>& store,
                                    double reference, const Vec<D>& scale,
                                    bool reacted) const override {
    return reduce_cells<BadDiffusivity<D>>("relaxlb::read_wall_links", this->domain().space,
                                           Numbering<1>({store.link_count}, {0}),
                                           ReadWallLink<Real, Terms>{{terms_, evaluation},
                                                                     store,
                                                                     this->marks(),
                                                                     this->densities().data,
                                                                     reference,
                                                                     scale,
                                                                     reacted});
  }

  Terms terms_;
};

}  // namespace relaxlb::detail
