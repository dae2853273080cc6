#pragma once

#include <relaxlb/simulation/follow_waves.hpp>
#include <relaxlb/simulation/start.hpp>

namespace relaxlb::detail {

/// Takes all species through the user's time, on one clock. It looks ahead before each stretch of
/// steps, changes the plans where those no longer hold, and reports what it finds. Every call is
/// collective.
///
/// All that it decides falls on steps that the run itself fixes. So a result does not depend on how
/// the run is divided into calls.
template <class Real, int D, class Space>
class Pilot {
 public:
  using Field = RankedView<Real, D, Space>;
  using Watch = Track<Real, D, Space>;
  using WallsPointer = typename State<Real, D, Space>::WallsPointer;

  /// It takes the memory, and `outlooks` if it goes on from a record.
  Pilot(const ProblemSet<Real, D, Space>& problems,
        typename Mixture<Real, D, Space>::Members states, const Blend<D>& blend, const Clock& clock,
        const std::vector<Outlook<D>>& outlooks = {});
  ~Pilot();

  Mixture<Real, D, Space>& mixture() { return journey_.mixture; }
  Watch& track(int species) { return tracks_[species]; }
  Clock& clock() { return journey_.clock; }

  /// Fills the populations, under plans that have had their first review.
  void start(const std::vector<Field>& densities, Start kind);
  /// For populations that have been uploaded. What they hold now counts as data.
  void resume();

  void advance_to(const Goal& goal);

  /// Those that the caller has made to the terms' Views.
  void take_in_changes();

  /// Goes on under `plans`, whose step becomes the user's.
  void change_step(const std::vector<Plan<D>>& plans);
  void replace_walls(std::vector<WallsPointer> walls);

  /// Makes all plans hold for the densities' ranges `now`. `tripped` says that a glance has asked
  /// for this.
  void review(const std::vector<Range>& now, bool tripped, double end);
  /// Follows what the species do to each other.
  void look_at_mixture();

  /// A run that has failed throws once from a read, and from every step after it.
  Reading read(int species, Strided<Real, D> field);
  Statistics statistics(int species);

  /// Touches only these cells of this block, given by their numbers.
  std::vector<Sample> sample(int species, const std::vector<Index>& cells);

  void throw_if_failed() const {
    if (journey_.failure) throw NonFiniteError(*journey_.failure);
  }

 private:
  using Found = std::vector<std::unique_ptr<Review<Real, D, Space>>>;

  Index steps_to_look();
  Index steps_allowed(Index count, double end);
  void look(double end);
  /// Reviews that agree on the substeps. Before the start there is no store.
  Found agreed(const std::vector<Range>& now, bool tripped, double end, bool started);
  void take_steps(Index count, bool before_read);
  void take_short_step(double share, double end);

  const ProblemSet<Real, D, Space>& problems_;
  Journey<Real, D, Space> journey_;
  Tracks<Real, D, Space> tracks_;
  Index last_stretch_ = RowTurns::period;
  unsigned reads_ = 0;  // a bit for each recent call, the last lowest: whether a read followed
};

template <class Real, int D, class Space>
Pilot<Real, D, Space>::Pilot(const ProblemSet<Real, D, Space>& problems,
                             typename Mixture<Real, D, Space>::Members states,
                             const Blend<D>& blend, const Clock& clock,
                             const std::vector<Outlook<D>>& outlooks)
    : problems_(problems), journey_{{problems, std::move(states), blend}, clock} {
  for (int k = 0; k < problems.size(); ++k)
    tracks_.emplace_back(journey_, k, outlooks.empty() ? Outlook<D>{} : outlooks[k]);
}

template <class Real, int D, class Space>
Pilot<Real, D, Space>::~Pilot() = default;

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::start(const std::vector<Field>& densities, Start kind) {
  std::vector<Range> data;
  bool bounded = false;
  for (const Watch& track : tracks_) {
    data.push_back(track.state.plan().seen);
    bounded = bounded || track.state.plan().bounds;
  }
  if (problems_.feeds()) follow_reactions(journey_, tracks_, data, bounded);
  if (problems_.carries()) {
    tracks_.each([&](Watch& track, int k) {
      track.state.start(densities[k], kind, Plan<D>(track.state.plan()));
    });
    return mixture().complete_start();
  }
  tracks_.each([&](Watch& track, int /*species*/) {
    test_bounds(track.problem, track.state, track.warnings);
    track.weigh_flow();
    track.outlook.diffusivity = track.state.plan().survey.largest_diffusivity();
    track.outlook.reaction = track.state.plan().survey.reaction;
  });
  const Found first = agreed(data, false, 0, false);
  clock().divide_into(first[0]->substeps);
  tracks_.each([&](Watch& track, int k) {
    const Review<Real, D, Space>& own = *first[k];
    track.outlook = own.outlook;
    track.state.start(densities[k], kind, own.plan);
    warn_of_plan(own.plan, track.problem.form(), track.problem.scheme(), track.warnings);
  });
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::resume() {
  if (problems_.first().options.dt && clock().substeps > 1) mixture().blend.next_look = 0;
  tracks_.each([&](Watch& track, int /*species*/) {
    track.inspector.admit(track.problem.team().combined(track.read().range));
    warn_of_plan(track.state.plan(), track.problem.form(), track.problem.scheme(), track.warnings);
    track.deliver();
  });
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::take_in_changes() {
  tracks_.each([&](Watch& track, int /*species*/) {
    track.state.refresh_flow();
    if (!track.state.refresh_material(clock().now())) return;
    track.outlook.expire();
    mixture().blend.next_look = 0;
  });
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::advance_to(const Goal& goal) {
  Clock& clock = journey_.clock;
  throw_if_failed();
  for (Watch& track : tracks_) track.deliver();
  if (clock.lattice_steps_to(goal) <= 0) {
    clock.shown = max(clock.shown, goal.time);
    return;
  }
  // A caller who has read after each of the last two calls will probably do so again.
  const bool will_read = (reads_ & 3U) == 3U;
  reads_ <<= 1U;
  take_in_changes();

  const double end = goal.share > 0 ? goal.time : infinity;
  for (bool tripped = false; clock.lattice_steps_to(goal) > 0;) {
    if (!tripped) look(end);
    const double left = clock.lattice_steps_to(goal);
    const auto stretch = static_cast<Index>(clamp(left, 1.0, static_cast<double>(steps_to_look())));
    // A review has looked at the step after it.
    const Index count = max(steps_allowed(stretch, end), Index{tripped});
    tripped = count == 0;
    if (tripped) {
      std::vector<Range> now;
      tracks_.each([&](Watch& track, int /*species*/) {
        track.warn_if_late(end, last_stretch_);
        now.push_back(track.inspect(track.read(), true));
      });
      review(now, true, end);
    } else if (left >= 1) {
      take_steps(count, will_read && static_cast<double>(count) == left);
    } else {
      take_short_step(left, goal.time);
      break;
    }
  }
  if (clock.substep > 0) clock.end_step_at(goal.time);
  clock.shown = goal.time;
  if (!problems_.carries()) tracks_.each([](Watch& track, int /*species*/) { track.end_call(); });
}

template <class Real, int D, class Space>
Index Pilot<Real, D, Space>::steps_to_look() {
  const Index step = mixture().step();
  double next = problems_.interaction ? mixture().blend.next_look : infinity;
  for (const Watch& track : tracks_)
    next = min(next, problems_.carries() ? infinity : track.outlook.next_look);
  return static_cast<Index>(
      min(static_cast<double>(Watch::audit_interval - step % Watch::audit_interval),
          next - static_cast<double>(step)));
}

template <class Real, int D, class Space>
Index Pilot<Real, D, Space>::steps_allowed(Index count, double end) {
  for (Watch& track : tracks_) {
    if (count > 0 && !problems_.carries())
      count = track.moment(end).steps_allowed(count, track.inspector.sightings);
  }
  return count;
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::look(double end) {
  if (problems_.interaction && static_cast<double>(mixture().step()) >= mixture().blend.next_look)
    look_at_mixture();
  if (problems_.carries()) return;
  std::vector<Range> now;
  tracks_.each([&](Watch& track, int k) {
    const std::optional<Range> range = track.look();
    if (!range) return;
    now.resize(tracks_.size());
    now[k] = *range;
  });
  if (now.empty()) return;
  tracks_.each([&](Watch& track, int k) {
    if (now[k].empty()) now[k] = track.inspect(track.read(), true);
  });
  review(now, false, end);
}

template <class Real, int D, class Space>
auto Pilot<Real, D, Space>::agreed(const std::vector<Range>& now, bool tripped, double end,
                                   bool started) -> Found {
  double least = 1;
  while (!problems_.first().options.dt && clock().dt / least > mixture().blend.longest_dt)
    least *= 2;
  Found found(tracks_.size());
  for (bool settled = false; !settled;) {
    settled = true;
    tracks_.each([&](Watch& track, int k) {
      if (found[k] && found[k]->substeps == least) return;
      Moment<Real, D, Space> moment = track.moment(end);
      if (!started) moment.store = nullptr;
      found[k] =
          std::make_unique<Review<Real, D, Space>>(moment, now[k], tripped, least, track.warnings);
      const double substeps = found[k]->substeps;
      settled = settled && (substeps == least || k == 0);
      least = substeps;
    });
  }
  return found;
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::review(const std::vector<Range>& now, bool tripped, double end) {
  const Found found = agreed(now, tripped, end, true);
  clock().divide_into(found[0]->substeps);
  for (int k = 0; k < problems_.size(); ++k)
    tracks_[k].state.move_to(found[k]->plan, clock().now(), found[k]->kind);
  tracks_.each([&](Watch& track, int k) { track.follow(*found[k]); });
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::look_at_mixture() {
  if (problems_.carries()) return follow_waves(journey_, tracks_);
  std::vector<Range> now;
  tracks_.each(
      [&](Watch& track, int /*species*/) { now.push_back(track.inspect(track.read(), true)); });
  follow_reactions(journey_, tracks_, now, false);
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::take_steps(Index count, bool before_read) {
  const Index first = mixture().step();
  typename Mixture<Real, D, Space>::Failure failed;
  try {
    failed = mixture().advance(count, before_read);
  } catch (...) {
    clock().tick(mixture().step() - first);
    throw;
  }
  clock().tick(count);
  last_stretch_ = count;
  if (is_finite(failed.step)) journey_.fail_at(failed.step, failed.cell);
}

/// Ends the user's step with a share of one of the lattice's.
template <class Real, int D, class Space>
void Pilot<Real, D, Space>::take_short_step(double share, double end) {
  std::vector<Plan<D>> whole;
  for (const Watch& track : tracks_) {
    whole.push_back(track.state.plan());
    // Below this a float's weights underflow, and the step changes nothing.
    if (share * smallest(whole.back().parameters.weights) < 1e6 * tiny<Real>)
      return clock().end_step_at(end);
  }
  const auto move_back = [&] {
    for (int k = 0; k < problems_.size(); ++k)
      mixture()[k].move_to(mixture()[k].plan().on_lattice_of(whole[k]), clock().now());
  };
  for (int k = 0; k < problems_.size(); ++k)
    mixture()[k].move_to(whole[k].shortened(share), clock().now());
  typename Mixture<Real, D, Space>::Failure failed;
  try {
    failed = mixture().advance(1, false);
  } catch (...) {
    move_back();
    throw;
  }
  clock().end_step_at(end);
  move_back();
  if (is_finite(failed.step)) journey_.fail_at(failed.step, failed.cell);
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::change_step(const std::vector<Plan<D>>& plans) {
  Clock& clock = journey_.clock;
  if (plans[0].dt != clock.dt) {
    clock.origin = clock.now();
    clock.origin_step = clock.step;
  }
  clock.dt = plans[0].dt;
  clock.substeps = 1;
  clock.substep = 0;
  for (int k = 0; k < problems_.size(); ++k) mixture()[k].move_to(plans[k], clock.now());
}

template <class Real, int D, class Space>
void Pilot<Real, D, Space>::replace_walls(std::vector<WallsPointer> walls) {
  // All must accept theirs before any has them.
  tracks_.each([&](Watch& track, int k) {
    walls[k]->check_reactions(track.inspect(track.read()), clock().now());
    if (std::optional<Bounds> bounds = track.state.plan().bounds) bounds->admit(walls[k]->ambient);
  });
  tracks_.each([&](Watch& track, int k) {
    track.state.replace_walls(std::move(walls[k]));
    track.outlook.expire();
  });
  mixture().blend.next_look = mixture().blend.interval = 0;
}

template <class Real, int D, class Space>
Reading Pilot<Real, D, Space>::read(int species, Strided<Real, D> field) {
  Watch& track = tracks_[species];
  const Reading reading = track.read(field);
  reads_ |= 1U;
  if (journey_.failure) return reading;
  if (problems_.carries() && journey_.waves_checked != mixture().step()) checked_waves(journey_);
  track.problem.naming([&] { track.inspect(reading); });
  return reading;
}

template <class Real, int D, class Space>
Statistics Pilot<Real, D, Space>::statistics(int species) {
  const Reading reading = read(species, {});
  throw_if_failed();
  const Problem<Real, D, Space>& problem = problems_.first();
  Vec<3> sums{reading.sum, reading.count, reading.heat};
  problem.team().combine(sums.values, Combine::sum);
  const Range range = problem.team().combined(reading.range);
  const double volume = problem.grid().cell_volume();
  return {sums[2] * mixture()[species].walls().heat_unit() * volume, range.lower, range.upper,
          sums[0] / sums[1], sums[1] * volume};
}

template <class Real, int D, class Space>
std::vector<Sample> Pilot<Real, D, Space>::sample(int species, const std::vector<Index>& cells) {
  std::vector<Sample> samples = mixture().sample(species, cells);
  bool finite = true;
  for (const Sample& sample : samples) finite = finite && is_finite(sample.density);
  if (!journey_.failure) tracks_[species].check_finite(finite);
  return samples;
}

}  // namespace relaxlb::detail
