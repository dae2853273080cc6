#pragma once

#include <relaxlb/walls/face_marks.hpp>
#include <relaxlb/walls/feeding.hpp>
#include <relaxlb/walls/link_setup.hpp>
#include <relaxlb/walls/link_table.hpp>
#include <relaxlb/walls/outline.hpp>
#include <relaxlb/walls/reacting_links.hpp>
#include <relaxlb/walls/walls.hpp>

namespace relaxlb::detail {

/// Walls with a rule, a datum and a count of what has crossed on each open link.
template <class Real, int D, class Space>
class LinkWalls final : public Walls<Real, D, Space> {
 public:
  /// With no surfaces yet.
  explicit LinkWalls(const Domain<D, Space>& domain) : domain_(domain) {}

  std::unique_ptr<Walls<Real, D, Space>> with(const Surfaces<D, Space>& surfaces, double time,
                                              const Exposure<D>& exposure) const override {
    auto walls = std::make_unique<LinkWalls>(domain_);
    walls->geometry_ = geometry_ ? geometry_
                                 : std::make_shared<Geometry<D, Space>>(
                                       domain_, surfaces.walled_axes(), surfaces.shapes);
    const std::vector<Need> needs = surfaces.needs(exposure);
    walls->exposed = exposure;
    walls->outline_ = outline_ && outline_->needs == needs
                          ? outline_
                          : std::make_shared<Outline<D, Space>>(*walls->geometry_, needs);
    walls->solid = walls->geometry_->solid;
    walls->thin_faces = walls->geometry_->thin_faces;
    walls->apply(surfaces, time);
    return walls;
  }

  bool depend_on(const Surfaces<D, Space>& surfaces, const Exposure<D>& exposure) const override {
    return surfaces.needs(exposure) != outline_->needs;
  }

  Buffer<FaceMarks<D>, Space> face_marks(bool advective) const override {
    std::vector<bool> sealed(outline_->crossings.size());
    for (const auto& data : data_) {
      for (const Index n : data.links)
        sealed[n] = seals(data.condition.law, data.condition.surface < 2 * D, advective);
    }
    return upload("face_marks", domain_.space, marks_of(domain_, *outline_, sealed));
  }

  std::span<const Crossing<D>> crossings() const override { return outline_->crossings; }

  void attach(const Plan<D>& plan, const Vec<D>& weights, Index depth,
              Store<Real, D>& store) override {
    table_ = {domain_, make_links(plan, store.layout), outline_->crossings, this->vary ? depth : 1,
              store.holds_densities()};
    levels_ = this->vary ? depth : 1;
    store.solid = geometry_->solid.data();
    store.pores = outline_->table.pores();
    walled_ = store.holds_densities() ? outline_->with_open_links(domain_) : PoreTable<D, Space>{};
    store.walled = walled_.bits.size() > 0 ? walled_.pores() : store.pores;
    table_.lend_to(store);
    if (this->capacities) per_capacity_ = table_.per_capacity(domain_.pool, store);
    rescale(plan, weights);
  }

  void rescale(const Plan<D>& plan, const Vec<D>& weights) override {
    std::copy(weights.begin(), weights.end(), factors_.values.begin());
    factors_.values[factors_.step] = plan.dt / this->enthalpy_unit();
    factors_.values[factors_.one] = 1;
    dt_ = plan.dt;
    for (const auto& data : data_) {
      const bool refreshed = data.condition.varies && !data.condition.law.reacts;
      for (Index level = 0; level < levels_ && !refreshed; ++level) scatter(data, plan, level);
    }
  }

  double search_for_pulses(const PulseSearch& search, double rho) override {
    double period = infinity;
    for (auto& data : data_) {
      data.pulses = {};
      if (!data.condition.varies || search.intervals == 0) continue;
      const PulseFindings found = domain_.comm->merged(data.search(domain_.space, rho, search));
      data.pulses = found.pulses(search);
      if (data.has_ambient()) period = min(found.period(search), period);
    }
    return period;
  }

  void take_pulses_of(const Walls<Real, D, Space>& other) override {
    const auto& theirs = static_cast<const LinkWalls&>(other).data_;
    for (std::size_t n = 0; n < min(data_.size(), theirs.size()); ++n)
      data_[n].pulses = theirs[n].pulses;
  }

  WallHistory take_history() override {
    Range ambient;
    Range fluxes;
    bool gone_further = false;
    for (auto& data : data_) {
      if (!data.condition.varies) continue;
      const WallLaw& law = data.condition.law;
      const Range reached =
          law.reacts ? Range{-1, 1} : data.take_reached(domain_.space, gone_further);
      if (reached.empty()) continue;
      const double factor = data.has_ambient() ? law.a : law.gives_flux ? 1 : law.b;
      for (const double value : {reached.lower, reached.upper})
        (data.has_ambient() ? ambient : fluxes).include(value / factor);
    }
    fluxes = domain_.comm->combined(fluxes);
    return {domain_.comm->combined(ambient),
            {fluxes.lower < 0, fluxes.upper > 0},
            domain_.comm->any(gone_further)};
  }

  Range refresh(const Plan<D>& plan, Index step, Index level) override {
    for (auto& data : data_) {
      if (data.condition.varies && !data.condition.law.reacts)
        data.evaluate(domain_.space, plan.timing.whole_step(step, data.pulses));
    }
    const Range range =
        plan.bounds ? checked(plan.time_at(static_cast<double>(step) + 0.5), false) : Range{};
    for (const auto& data : data_) {
      if (data.condition.varies && !data.condition.law.reacts) scatter(data, plan, level);
    }
    return range;
  }

  void react_after(const Plan<D>& plan, const Store<Real, D>& store, Index step) const override {
    for (const auto& data : data_) {
      if (data.condition.law.reacts) react_on(data, domain_.space, store, plan, factors_, step);
    }
  }

  void react_within(const Plan<D>& plan, const Store<Real, D>& store, Span links,
                    Index step) const override {
    for (Index n = links.begin; n < links.end; ++n) {
      if (!store.links.items[n].reacts) continue;
      // A condition lists its links in order, so the first one here leads all of them.
      const auto& data = data_[owners_[n].data];
      Span own{owners_[n].place, owners_[n].place};
      if (own.begin > 0 && data.links[own.begin - 1] >= links.begin) continue;
      while (own.end < std::ssize(data.links) && data.links[own.end] < links.end) ++own.end;
      react_at(data, own, store, plan, factors_, step);
    }
  }

  void check_reactions(Range densities, double time) const override {
    domain_.comm->together([&] {
      for (const auto& data : data_) {
        for (int side = 0; side < 2 && data.condition.law.reacts; ++side)
          check_reaction(data, side_of(densities, side), time);
      }
    });
  }

  std::vector<WallSource> feeds(double time, const WallProbe& probe) const override {
    std::vector<WallSource> feeds(outline_->crossings.size());
    for (const auto& data : data_) {
      const std::vector<double> low = feeding().fed_by(data, time, probe, 0);
      const std::vector<double> high =
          data.condition.law.reacts ? feeding().fed_by(data, time, probe, 1) : low;
      for (std::size_t i = 0; i < low.size(); ++i) {
        const Crossing<D>& crossing = outline_->crossings[data.links[i]];
        Range rates{low[i], high[i]};
        if (i < data.extremes.size() && !data.extremes[i].empty()) {
          rates.include(data.extremes[i].lower * feeding().gain_of(data, i, probe));
          rates.include(data.extremes[i].upper * feeding().gain_of(data, i, probe));
        }
        feeds[data.links[i]] = {crossing.cell,
                                {rates.lower, rates.upper},
                                !data.condition.law.gives_flux,
                                crossing.face(),
                                !data.condition.law.gives_flux && data.condition.law.b != 0};
      }
    }
    return feeds;
  }

  void linearise(const Plan<D>& plan, double time, std::span<WallSlope> slopes) const override {
    // However near its wall is, an interpolated rule takes no more than a population.
    const double least_distance = plan.has_face_diffusivities ? 1e-3 : 0.2;
    for (const auto& data : data_) {
      linearise_links<D>(data, domain_, outline_->crossings, time, plan.dt / this->enthalpy_unit(),
                         least_distance, slopes);
    }
  }

  bool look_back() const override { return domain_.comm->any(table_.looks_back()); }

  Range ambient_in(const Timing& step) const override {
    Range range;
    for (const auto& data : data_) {
      if (!data.has_ambient()) continue;
      for (const double value : data.values_at(domain_.pool, step.whole_step(0, data.pulses)))
        range.include(value / data.condition.law.a);
    }
    return domain_.comm->combined(range);
  }

  double change(Range times, double duration, const WallProbe& probe) const override {
    double most = 0;
    for (const auto& data : data_) {
      if (data.condition.varies) most = max(most, feeding().change(data, times, duration, probe));
    }
    return most;
  }

  void collect(std::vector<double>& sums) override { add_by_surface(false, sums); }
  void add_last_step(std::vector<double>& sums) const override { add_by_surface(true, sums); }

  std::vector<WallCondition<D, Space>> conditions() const override {
    std::vector<WallCondition<D, Space>> list;
    for (auto data = data_.rbegin(); data != data_.rend(); ++data) list.push_back(data->condition);
    return list;
  }

  Index bytes() const override {
    Index bytes = geometry_->bytes() + outline_->bytes() + table_.bytes() + walled_.bytes() +
                  std::ssize(owners_) * Index{sizeof(Owner)};
    for (const auto& data : data_) bytes += data.bytes();
    return bytes;
  }

 private:
  /// Where a link is among the data.
  struct Owner {
    Index data;
    Index place;
  };

  /// Gives each crossing to the last condition that covers it.
  void apply(const Surfaces<D, Space>& surfaces, double time) {
    const Communicator& comm = *domain_.comm;
    const std::vector<Crossing<D>>& crossings = outline_->crossings;
    std::vector<std::vector<Index>> uncovered(surfaces.surface_count());
    for (Index n = 0; n < std::ssize(crossings); ++n) uncovered[crossings[n].surface].push_back(n);

    for (auto last = surfaces.conditions.rbegin(); last != surfaces.conditions.rend(); ++last) {
      WallData<D, Space> data = cover(*last, uncovered[last->surface]);
      if (!last->where || comm.any(!data.links.empty())) data_.push_back(std::move(data));
    }
    comm.together([&] {
      for (const std::vector<Index>& bare : uncovered) {
        if (bare.empty()) continue;
        const Crossing<D>& crossing = crossings[bare.front()];
        fail("{} has no condition at x = {}; give the whole face one before you override parts",
             surface_name(crossing.surface, D), tuple_text(wall_point(crossing)));
      }
    });

    for (auto& data : data_) data.evaluate(domain_.space, {time});
    this->ambient = checked(time, true);
    for (auto& data : data_) {
      data.feeds = comm.any(data.feeds);
      this->feed |= data.feeds;
      this->vary |= data.condition.varies;
      this->react |= data.condition.law.reacts;
      this->dam |= data.condition.law.gives_flux;
      this->obstruct |= data.condition.law.gives_flux && data.condition.surface >= 2 * D;
    }
    Vec<D> open{};
    for (const auto& data : data_) {
      if (data.condition.closed) continue;
      for (const Index n : data.links) open[crossings[n].axis] = 1;
    }
    comm.combine(open.values, Combine::max);
    for (int a = 0; a < D; ++a) this->crossed[a] = open[a] > 0;

    owners_.resize(this->react ? crossings.size() : 0);
    for (Index k = 0; k < std::ssize(data_) && this->react; ++k) {
      for (Index i = 0; i < std::ssize(data_[k].links); ++i) owners_[data_[k].links[i]] = {k, i};
    }
    const std::vector<bool> overdrawn = overdrawn_links();
    this->overshoot =
        comm.any(std::find(overdrawn.begin(), overdrawn.end(), true) != overdrawn.end());
  }

  /// By link: whether the walls of its cell pull harder than that can bear.
  std::vector<bool> overdrawn_links() const {
    const std::vector<Crossing<D>>& crossings = outline_->crossings;
    std::vector<double> pulls(crossings.size());
    for (const auto& data : data_) {
      for (const Index n : data.links)
        pulls[n] =
            pull_of(crossings[n], data.condition.law, domain_.frame.spacing[crossings[n].axis]);
    }
    std::vector<bool> overdrawn(crossings.size());
    for (std::size_t begin = 0, end = 0; begin < crossings.size(); begin = end) {
      double pull = 0;
      for (; end < crossings.size() && crossings[end].cell == crossings[begin].cell; ++end)
        pull += pulls[end];
      for (std::size_t n = begin; n < end; ++n) overdrawn[n] = pull > bearable_pull;
    }
    return overdrawn;
  }

  /// Takes the crossings that the condition covers out of `open`.
  WallData<D, Space> cover(const WallCondition<D, Space>& condition,
                           std::vector<Index>& open) const {
    std::vector<Vec<D>> points(open.size());
    for_each_index("relaxlb::wall_points", domain_.host(), std::ssize(open),
                   [&](Index i) { points[i] = wall_point(outline_->crossings[open[i]]); });
    const std::vector<double> inside = condition.where
                                           ? evaluate(condition.where, domain_.space, points)
                                           : std::vector(open.size(), 1.0);
    std::vector<Index> covered;
    std::vector<Index> left;
    for (std::size_t i = 0; i < open.size(); ++i) {
      points[covered.size()] = points[i];
      (inside[i] != 0 ? covered : left).push_back(open[i]);
    }
    open = std::move(left);
    points.resize(covered.size());
    return {domain_.space, condition, std::move(covered), points};
  }

  Vec<D> wall_point(const Crossing<D>& crossing) const {
    Vec<D> at = cast<double>(domain_.numbering.cell(crossing.cell));
    at[crossing.axis] += (2 * crossing.side - 1) * crossing.distance;
    return domain_.frame.position(at);
  }

  /// All the data, or those that vary. Returns the range that they draw rho towards, on all ranks.
  Range checked(double time, bool all) {
    Range range;
    domain_.comm->together([&] {
      for (auto& data : data_) {
        if (!all && !data.condition.varies) continue;
        range.include(data.check(domain_.space, time));
      }
    });
    return domain_.comm->combined(range);
  }

  void check_reaction(const WallData<D, Space>& data, double rho, double time) const {
    const auto solved =
        data.solved(domain_.pool, time, std::vector(data.links.size(), Balance{.density = rho}));
    for (std::size_t i = 0; i < solved.size(); ++i) {
      if (is_finite(solved[i].inflow)) continue;
      fail(
          "the flux on {} is not finite at x = {} and rho = {:g}; make it finite over the data's "
          "range",
          surface_name(data.condition.surface, D),
          tuple_text(wall_point(outline_->crossings[data.links[i]])), rho);
    }
  }

  Feeding<D, Space> feeding() const {
    return {domain_, outline_->crossings, per_capacity_, this->enthalpy_unit(), dt_};
  }

  void scatter(const WallData<D, Space>& data, const Plan<D>& plan, Index level) const {
    data.scatter(domain_.space, factors_, plan.reference, table_.data(level));
  }

  std::vector<Link<Real>> make_links(const Plan<D>& plan, const Layout<D>& layout) {
    const std::vector<Crossing<D>>& crossings = outline_->crossings;
    std::vector<Link<Real>> links(crossings.size());
    const std::vector<bool> overdrawn =
        plan.bounds && !plan.limits ? overdrawn_links() : std::vector<bool>();
    for (auto& data : data_) {
      const WallLaw& law = data.condition.law;
      const bool guards =
          plan.bounds && (data.has_ambient() || law.reacts || (!law.gives_flux && !data.feeds));
      const bool conducted = plan.has_face_diffusivities && (law.reacts || !law.gives_flux);
      std::vector<DatumTarget> targets(data.links.size());
      for_each_index("relaxlb::make_links", domain_.host(), std::ssize(targets), [&](Index i) {
        const Index n = data.links[i];
        const int axis = crossings[n].axis;
        links[n] = placed_link<Real>(layout, crossings[n]);
        links[n].guards = guards && (plan.limits || overdrawn[n]);
        links[n].reacts = law.reacts;
        expose(links[n], law, plan);
        const double dx = domain_.frame.spacing[axis];
        const bool mirrored = plan.has_coupled_flux && !law.gives_flux;
        const Gain gain = conducted  ? set_conducted(links[n], crossings[n], law, dx)
                          : mirrored ? set_mirrored(links[n], crossings[n], law, dx)
                                     : set_rule(links[n], crossings[n], law, dx);
        targets[i] = {n, gain.value, gain.factor};
      });
      data.aim(domain_.space, targets);
    }
    // One guard is enough for a cell.
    Index guarded_cell = -1;
    for (Link<Real>& link : links) {
      link.guards = link.guards && std::exchange(guarded_cell, link.cell) != link.cell;
    }
    return links;
  }

  void add_by_surface(bool last_step, std::vector<double>& sums) const {
    const std::vector<double> inflows = table_.inflows(domain_.pool, last_step);
    for (const auto& data : data_) {
      for (const Index n : data.links) sums[data.condition.surface] += inflows[n];
    }
  }

  const Domain<D, Space>& domain_;
  std::shared_ptr<const Geometry<D, Space>> geometry_;
  std::shared_ptr<const Outline<D, Space>> outline_;
  std::vector<WallData<D, Space>> data_;  // the last condition's first

  std::vector<Owner> owners_;  // by link; empty unless a wall reacts
  LinkTable<Real, D, Space> table_;
  PoreTable<D, Space> walled_;
  // As they were attached.
  GainFactors<D> factors_;
  Index levels_ = 1;
  double dt_ = 0;
  std::vector<double> per_capacity_;  // by link; empty without a capacity
};

}  // namespace relaxlb::detail
