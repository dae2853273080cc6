#pragma once

// Turns conditions in the user's units into link rules, and keeps their data up to date.

#include <relaxlb/simulation/boundary.hpp>
#include <relaxlb/simulation/conditions.hpp>

namespace relaxlb::detail {

/// How a user's datum becomes a link's: gain * (value - shift).
struct DatumTarget {
  Index link;
  double gain;
};

template <class Real>
struct ScatterDatum {
  const DatumTarget* targets;
  const double* values;
  double shift;
  Real* data;

  KOKKOS_INLINE_FUNCTION void operator()(Index i) const {
    data[targets[i].link] = static_cast<Real>(targets[i].gain * (values[i] - shift));
  }
};

/// Takes what each link has let in, or, given the populations, reads it for the step before `step`.
template <class Real>
struct ReadInflow {
  Link<Real>* links;
  const Real* populations = nullptr;
  Index step = 0;
  double* inflows = nullptr;

  KOKKOS_INLINE_FUNCTION void operator()(Index n) const {
    Link<Real>& link = links[n];
    if (populations == nullptr) {
      inflows[n] = link.inflow;
      link.inflow = 0;
    } else {
      inflows[n] = populations[link.slots[step & 1]] - populations[link.slots[(step + 1) & 1]];
    }
  }
};

/// The links that one patch has won.
template <int D, class Space>
struct Claim {
  Patch<D, Space> patch;
  std::vector<Index> links{};
  Buffer<Vec<D>, Space> points{};
  Buffer<double, Space> values{};
  Buffer<DatumTarget, Space> targets{};
  bool feeds = false;  // whether it imposes a flux that is not 0

  /// Whether the wall draws rho towards a value, and so cannot push it out of the data's range.
  bool has_ambient() const { return patch.law.a != 0; }
};

template <class Real, int D, class Space>
class Walls final : public Boundary<Real, D, Space> {
 public:
  using OutlinePointer = std::shared_ptr<const Outline<D, Space>>;

  /// Gives each crossing to the last patch that covers it, and drops patches that win none.
  /// `earlier` saves tracing the outline again, if it meets the same needs.
  [[gnu::cold]] Walls(const Domain<D, Space>& domain,
                      std::shared_ptr<const Geometry<D, Space>> geometry,
                      Conditions<D, Space>& conditions, double time, OutlinePointer earlier = {})
      : geometry(std::move(geometry)), outline(std::move(earlier)), domain_(domain) {
    const std::vector<Need> needs = conditions.needs();
    if (!outline || outline->needs != needs) {
      outline = std::make_shared<Outline<D, Space>>(this->geometry->outline(needs));
    }
    const std::vector<Crossing>& crossings = outline->crossings;
    std::vector<std::vector<Index>> unclaimed(needs.size());
    for (Index n = 0; n < std::ssize(crossings); ++n) unclaimed[crossings[n].surface].push_back(n);

    std::vector<Patch<D, Space>> kept;
    for (auto patch = conditions.patches.rbegin(); patch != conditions.patches.rend(); ++patch) {
      Claim<D, Space> claim = claim_for(*patch, unclaimed[patch->surface]);
      if (patch->where && !domain.team->any(!claim.links.empty())) continue;
      kept.push_back(*patch);
      claims_.push_back(std::move(claim));
    }
    domain.team->together([&] {
      for (const std::vector<Index>& bare : unclaimed) {
        if (bare.empty()) continue;
        const Crossing& crossing = crossings[bare.front()];
        fail("{} has no condition at x = {}; give the whole face one before you override parts",
             surface_name(crossing.surface, D), tuple_text(wall_point(crossing)));
      }
    });
    conditions.patches.assign(kept.rbegin(), kept.rend());

    this->exists = true;
    this->solid = this->geometry->solid;
    this->ambient = sample(time, true);
    for (Claim<D, Space>& claim : claims_) {
      claim.feeds = domain.team->any(claim.feeds);
      this->feeds |= claim.feeds;
      this->varies |= claim.patch.varies;
    }
  }

  /// The walls of a run's start.
  static std::unique_ptr<Boundary<Real, D, Space>> build(const Domain<D, Space>& domain,
                                                         Conditions<D, Space>& conditions) {
    return std::make_unique<Walls>(
        domain,
        std::make_shared<Geometry<D, Space>>(domain, conditions.walled_axes(), conditions.shapes),
        conditions, 0);
  }

  std::shared_ptr<const Geometry<D, Space>> geometry;
  OutlinePointer outline;

  [[gnu::cold]] void attach(const Plan<D>& plan, const Vec<D>& weights, Index depth,
                            Store<Real, D>& store) override {
    const std::vector<Crossing>& crossings = outline->crossings;
    store.solid = this->solid.data();
    store.pores = outline->pores();
    std::vector<Link<Real>> links(crossings.size());
    for (Claim<D, Space>& claim : claims_) {
      std::vector<DatumTarget> targets(claim.links.size());
      for_each_index("relaxlb::make_links", domain_.host(), std::ssize(targets), [&](Index i) {
        const Index n = claim.links[i];
        const int axis = crossings[n].axis;
        links[n] = placed_link(store.layout, crossings[n]);
        targets[i] = {n, set_rule(links[n], crossings[n], claim.patch.law, weights[axis],
                                  domain_.frame.spacing[axis], plan.dt)};
        links[n].guards = claim.has_ambient() || (!claim.patch.law.gives_flux && !claim.feeds);
      });
      claim.targets = upload("datum_targets", domain_.space, targets);
    }
    Index guarded_cell = -1;
    for (Link<Real>& link : links) {
      link.guards =
          link.guards && store.guarded && std::exchange(guarded_cell, link.cell) != link.cell;
    }
    list_by_row(domain_.numbering, links);

    store.links_look_back = looking_before_.back() > 0;
    store.looking_before = looking_before_.data();
    store.link_count = static_cast<Index>(links.size());
    store.data_stride = this->varies ? store.link_count : 0;
    links_ = upload("links", domain_.space, links);
    data_ = Buffer<Real, Space>("wall_data", store.link_count * (this->varies ? depth : 1));
    store.links = {links_.data(), link_starts_.data()};
    store.data = data_.data();
    for (Index level = 0; level < (this->varies ? depth : 1); ++level) {
      for (const auto& claim : claims_) scatter(claim, plan, level);
    }
  }

  Range refresh(const Plan<D>& plan, Index step, Index level, bool checked) override {
    const double time = (static_cast<double>(step) + 0.5) * plan.dt;
    const Range range = checked ? sample(time, false) : Range{};
    for (const auto& claim : claims_) {
      if (!claim.patch.varies) continue;
      if (!checked) claim.patch.datum(domain_.space, claim.points, time, claim.values.data());
      scatter(claim, plan, level);
    }
    return range;
  }

  void collect(std::vector<double>& sums) override { add_by_surface({links_.data()}, sums); }

  void add_last_step(const Store<Real, D>& store, Index step,
                     std::vector<double>& sums) const override {
    add_by_surface({links_.data(), store.populations, step}, sums);
  }

  Index bytes() const override {
    constexpr Index per_link = sizeof(Index) + sizeof(Vec<D + 1>) + sizeof(DatumTarget);
    return geometry->bytes() + outline->bytes() + links_.bytes() + links_.size() * per_link +
           data_.bytes() + static_cast<Index>(2 * link_starts_.size() * sizeof(Index));
  }

 private:
  [[gnu::cold]] void add_by_surface(ReadInflow<Real> read, std::vector<double>& sums) const {
    const Buffer<double, Space> buffer("link_inflows", links_.size());
    read.inflows = buffer.data();
    for_each_index("relaxlb::read_inflows", domain_.space, links_.size(), read);
    const std::vector<double> inflows = download(domain_.space, buffer);
    for (const auto& claim : claims_) {
      for (const Index n : claim.links) sums[claim.patch.surface] += inflows[n];
    }
  }

  Vec<D> wall_point(const Crossing& crossing) const {
    Vec<D> at = cast<double>(domain_.numbering.cell(crossing.cell));
    at[crossing.axis] += (2 * crossing.side - 1) * crossing.distance;
    return domain_.frame.position(at);
  }

  /// Takes the crossings that the patch covers out of `open`.
  [[gnu::cold]] Claim<D, Space> claim_for(const Patch<D, Space>& patch,
                                          std::vector<Index>& open) const {
    std::vector<Vec<D>> points(open.size());
    for_each_index("relaxlb::wall_points", domain_.host(), std::ssize(open),
                   [&](Index i) { points[i] = wall_point(outline->crossings[open[i]]); });
    const std::vector<double> inside =
        patch.where ? evaluate(patch.where, domain_.space, points) : std::vector(open.size(), 1.0);

    Claim<D, Space> claim{patch};
    std::vector<Index> left;
    for (std::size_t i = 0; i < open.size(); ++i) {
      points[claim.links.size()] = points[i];
      (inside[i] != 0 ? claim.links : left).push_back(open[i]);
    }
    open = std::move(left);
    points.resize(claim.links.size());
    claim.points = upload("wall_points", domain_.space, points);
    claim.values = Buffer<double, Space>("wall_values", static_cast<Index>(points.size()));
    return claim;
  }

  /// Evaluates and checks the data: all of them, or those that vary.
  Range sample(double time, bool all) {
    Range range;
    domain_.team->together([&] {
      for (auto& claim : claims_) {
        if (!all && !claim.patch.varies) continue;
        claim.patch.datum(domain_.space, claim.points, time, claim.values.data());
        for (const double value : download(domain_.space, claim.values)) {
          if (!is_finite(value)) {
            fail("the datum on {} is {} at t = {:g}; make it finite",
                 surface_name(claim.patch.surface, D), value, time);
          }
          if (claim.has_ambient()) range.include(value / claim.patch.law.a);
          claim.feeds |= !claim.has_ambient() && (value != 0 || claim.patch.varies);
        }
      }
    });
    return domain_.team->combined(range);
  }

  void scatter(const Claim<D, Space>& claim, const Plan<D>& plan, Index level) const {
    for_each_index("relaxlb::scatter_data", domain_.space, static_cast<Index>(claim.links.size()),
                   ScatterDatum<Real>{claim.targets.data(), claim.values.data(),
                                      claim.patch.law.a * plan.reference,
                                      data_.data() + level * links_.size()});
  }

  static Link<Real> placed_link(const Layout<D>& layout, const Crossing& crossing) {
    const Indices<D> cell = layout.numbering.cell(crossing.cell);
    const int axis = crossing.axis;
    const int side = crossing.side;
    Link<Real> link;
    link.slots = {layout.slot(cell, axis, side, 0), layout.slot(cell, axis, side, 1)};
    link.to_opposite = layout.link(cell, axis, 1 - side) - layout.link(cell, axis, side);
    link.cell = crossing.cell;
    link.axis = crossing.axis;
    link.side = crossing.side;
    link.on_box = crossing.surface < 2 * D;
    link.fluid_behind = crossing.fluid_behind;
    return link;
  }

  /// Sets the link's coefficients, and returns the gain for its datum.
  static double set_rule(Link<Real>& link, const Crossing& crossing, const WallLaw& law,
                         double weight, double dx, double dt) {
    if (law.gives_flux) {
      link.reflected = 1;
      return crossing.area * dt / dx;
    }
    if (law.b != 0) {
      // The law holds at the wall, and the rule midway along the link. Dividing by b fixes the
      // sign.
      const double a = crossing.area * dx * law.a / law.b;
      link.rule = LinkRule::robin;
      link.reflected = static_cast<Real>(a);
      link.blended = static_cast<Real>(max(1 + a * (crossing.distance - 0.5), 0.5));
      return crossing.area * dx / law.b;
    }
    // Anti-bounce-back, interpolated along the link from the side where that is stable.
    const double q = link.fluid_behind ? crossing.distance : max(crossing.distance, 0.5);
    const double reflected = q < 0.5 ? 2 * q : 1 / (2 * q);
    if (q != 0.5) link.rule = q < 0.5 ? LinkRule::near_wall : LinkRule::far_wall;
    link.reflected = static_cast<Real>(-reflected);
    link.blended = static_cast<Real>(q < 0.5 ? reflected - 1 : 1 - reflected);
    return (q < 0.5 ? 1 : reflected) * weight / law.a;
  }

  void list_by_row(const Numbering<D>& numbering, const std::vector<Link<Real>>& links) {
    link_starts_.clear();
    looking_before_.clear();
    std::size_t next = 0;
    Index looking = 0;
    for (Index cell = 0; cell <= numbering.count; cell += numbering.row_length) {
      for (; next < links.size() && links[next].cell < cell; ++next) {
        looking += links[next].guards || links[next].rule == LinkRule::near_wall ? 1 : 0;
      }
      link_starts_.push_back(static_cast<Index>(next));
      looking_before_.push_back(looking);
    }
  }

  const Domain<D, Space>& domain_;
  std::vector<Claim<D, Space>> claims_;
  Buffer<Link<Real>, Space> links_;
  Buffer<Real, Space> data_;
  std::vector<Index> link_starts_;  // for the row sweep, so always on the host
  std::vector<Index> looking_before_;
};

}  // namespace relaxlb::detail
