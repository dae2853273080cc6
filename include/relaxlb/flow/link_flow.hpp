#pragma once

#include <optional>
#include <relaxlb/flow/read_faces.hpp>
#include <relaxlb/subdomain/uniform.hpp>

namespace relaxlb::detail {

/// The velocities that one block's links carry. Every call is collective.
///
/// They follow the caller's flow, which may be overwritten between two steps. A constant survives
/// that only if a cell knows what its populations were sent with, so that is remembered here.
template <class Real, int D, class Space>
class LinkFlow {
 public:
  explicit LinkFlow(const Domain<D, Space>& domain)
      : domain_(domain), layout_(domain.numbering, {}, sizeof(Real)) {}
  LinkFlow(const LinkFlow&) = delete;
  LinkFlow& operator=(const LinkFlow&) = delete;
  virtual ~LinkFlow() = default;

  /// Gives it the walls, which count from the next `refresh` on.
  void enclose(const Array<bool, D>& walled_axes, Buffer<std::uint8_t, Space> solid,
               Buffer<FaceMarks<D>, Space> marks) {
    walled_axes_ = walled_axes;
    solid_ = std::move(solid);
    marks_ = std::move(marks);
    stale_ = true;
  }

  /// Sizes the caller's flow up, beside a diffusivity, and changes nothing. An advective one has
  /// no findings, since its divergence does no harm.
  FlowFindings<D> measure(double mu) const {
    const Vec<D>& dx = domain_.frame.spacing;
    return checked(size_up(2 * mu * sum(inverse(times(dx, dx)))));
  }

  /// Takes the caller's flow for the steps from `step` on. Returns whether that has changed.
  bool refresh(Index step) {
    if (!stale_ && !may_change()) return false;
    if (is_read() && !comm().any(differs())) {
      stale_ = false;
      return false;
    }
    // Until a step has taken the last change, the values before it are still needed.
    Buffer<Real, Space>& spare = pending_ ? now_ : before_;
    if (spare.size() == 0)
      spare = uniform_arrays("link_velocities", domain_, D, layout_.array_size, layout_.strides,
                             Real(0));
    found_ = checked(read(spare.data()));
    stale_ = false;
    if (!pending_) std::swap(now_, before_);
    pending_ = before_.size() > 0;
    if (!pending_) sent_ = found_;
    changed_at_ = pending_ ? step : -1;
    return true;
  }

  /// Call when a step has been taken.
  void settle() {
    pending_ = false;
    sent_ = found_;
  }

  /// Call when the last step's number is going to be used again.
  void forget_change() {
    if (!pending_) changed_at_ = -1;
  }

  bool is_read() const { return now_.size() > 0; }

  LinkVelocities<Real, D> velocities() const {
    LinkVelocities<Real, D> links{now_.data(), before_.data(), static_cast<double>(changed_at_),
                                  layout_.strides, layout_.array_size};
    for (int a = 0; a < D; ++a)
      links.period[a] = walled_axes_[a] ? 0 : static_cast<double>(domain_.frame.grid.cells[a]);
    links.speed = found_.speed;
    links.slowing = found_.slowing;
    links.divergence = found_.divergence;
    return links;
  }

  /// What the step must allow for. A cell that gathers from all sides needs a shorter one than its
  /// speeds do, or its rest population would get a negative weight.
  Vec<D> speed() const {
    Vec<D> speed{};
    for (int a = 0; a < D; ++a) speed[a] = max(found_.speed[a], sent_.speed[a]);
    const double crossings = largest(times(inverse(domain_.frame.spacing), speed));
    const double needed = max(found_.divergence, sent_.divergence) / 2;
    return needed > crossings ? times(filled<D>(needed / crossings), speed) : speed;
  }

  /// Whether some cell's divergence is a good share of the fastest flow.
  bool gathers() const {
    constexpr double good_share = 0.1013;  // not round, so that rounding never decides
    return found_.divergence >
           good_share * largest(times(inverse(domain_.frame.spacing), found_.speed));
  }

  /// Of the flow that the populations were sent with.
  double mark() const { return sent_.mark; }

  Index bytes() const { return now_.bytes() + before_.bytes() + marks_.bytes(); }

 protected:
  const Communicator& comm() const { return *domain_.comm; }

  /// Runs the pass that `make(reader)` gives over this block.
  template <class Result, GivesFaces Flux, class Make>
  Result pass(const Flux& flux, const Make& make) const {
    FaceReader<D, Flux> reader{flux,         domain_.frame, domain_.numbering,
                               walled_axes_, solid_.data(), marks_.data()};
    std::optional<HaloExchange<D, Space>> halo;
    if constexpr (!Flux::varies_in_time)
      reader.beyond = halo.emplace(domain_, walled_axes_, ReadEdge<D, Flux>{reader}).values;
    using Pass = decltype(make(reader));
    return reduce_cells<Result>("relaxlb::read_faces", domain_.space, domain_.numbering,
                                OverFaces<D, Pass>{make(reader)});
  }

 private:
  virtual bool may_change() const = 0;
  // Of this block, as `CompareFaces` and `ReadFaces` have it.
  virtual bool differs() const = 0;
  virtual FlowFindings<D> read(Real* into) const = 0;
  virtual FlowFindings<D> size_up(double diffusion) const = 0;

  /// Over all ranks.
  FlowFindings<D> checked(const FlowFindings<D>& own) const {
    const FlowFindings<D> all = comm().merged(own);
    require(all.finite,
            "the velocity is not finite at x = {}; make it finite in and around every fluid cell",
            tuple_text(all.worst_place));
    return all;
  }

  const Domain<D, Space>& domain_;
  Layout<D> layout_;
  Array<bool, D> walled_axes_{};
  Buffer<std::uint8_t, Space> solid_;
  Buffer<FaceMarks<D>, Space> marks_;
  Buffer<Real, Space> now_;
  Buffer<Real, Space> before_;  // empty until the flow first changes
  FlowFindings<D> found_;
  FlowFindings<D> sent_;
  Index changed_at_ = -1;
  bool pending_ = false;
  bool stale_ = true;
};

template <class Real, int D, class Space, GivesFaces Flux>
class LinkFlowOf final : public LinkFlow<Real, D, Space> {
 public:
  LinkFlowOf(const Domain<D, Space>& domain, const Flux& flux)
      : LinkFlow<Real, D, Space>(domain), flux_(flux) {}

 private:
  bool may_change() const override { return Flux::may_change && !Flux::varies_in_time; }

  bool differs() const override {
    const auto compare = [&](const FaceReader<D, Flux>& reader) {
      return CompareFaces<Real, D, Flux>{reader, this->velocities()};
    };
    return this->template pass<Difference>(flux_, compare).found;
  }

  FlowFindings<D> read(Real* into) const override {
    const FlowFindings<D> found = read_faces<true>(into, 0);
    // The values of a callable of t only say which links are open.
    return Flux::varies_in_time ? FlowFindings<D>{} : found;
  }

  FlowFindings<D> size_up([[maybe_unused]] double diffusion) const override {
    FlowFindings<D> found;
    if constexpr (!Advective<Flux>) found = read_faces<false>(nullptr, diffusion);
    return found;
  }

  template <bool Writes>
  FlowFindings<D> read_faces(Real* into, double diffusion) const {
    return this->template pass<FlowFindings<D>>(flux_, [&](const FaceReader<D, Flux>& reader) {
      return ReadFaces<Real, D, Flux, Writes>{reader, this->velocities(), into, diffusion};
    });
  }

  Flux flux_;
};

}  // namespace relaxlb::detail
