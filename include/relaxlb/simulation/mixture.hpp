#pragma once

#include <relaxlb/simulation/blend.hpp>
#include <relaxlb/simulation/problem_set.hpp>
#include <relaxlb/simulation/state.hpp>

namespace relaxlb::detail {

/// The states of all species, of which there may be just one. It takes their steps together, and
/// reads their densities with what they have done to each other. Every call is collective.
template <class Real, int D, class Space>
class Mixture {
 public:
  using Member = State<Real, D, Space>;
  using Members = std::vector<std::unique_ptr<Member>>;

  Mixture(const ProblemSet<Real, D, Space>& problems, Members states, Blend<D> blend);
  Mixture(const Mixture&) = delete;
  Mixture& operator=(const Mixture&) = delete;
  ~Mixture();

  const ProblemSet<Real, D, Space>& problems;
  Blend<D> blend;

  int size() const { return problems.size(); }
  Member& operator[](int species) const { return *states_[species]; }
  Index step() const { return states_.front()->step(); }
  Index bytes() const { return caught_up_.bytes(); }

  /// How many steps are fused at most.
  Index depth() const {
    Index depth = problems.feeds() ? Timing::most_steps : states_.front()->depth();
    for (const auto& state : states_) depth = min(depth, state->depth());
    return depth;
  }

  /// Call once all have their populations from a density.
  void complete_start() const {
    for (int k = 0; k < size() && problems.carries(); ++k) states_[k]->add_flux_(1);
  }

  /// Where the first value arose that was not finite. The cell is known only where species mix.
  struct Failure {
    double step = infinity;
    Index cell = -1;  // in C order over the whole grid
  };

  /// `before_read` says that the density will probably be read next.
  Failure advance(Index count, bool before_read);

  /// The `work` takes an even number of steps, which are all at `time` and do not count.
  void stand_still(double time, FunctionRef<void()> work);

  /// One pass over this block, which also fills `field` unless that is null.
  Reading read(int species, Strided<Real, D> field = {}) {
    return states_[species]->engine_->read(step(), field, caught_up(species, nullptr));
  }

  /// Touches only these cells, given by their numbers.
  std::vector<Sample> sample(int species, const std::vector<Index>& cells) {
    const auto numbers = domain().pool.upload(cells);
    return states_[species]->engine_->sample(step(), numbers, caught_up(species, &numbers));
  }

  double produced(int species);

  /// What a step from now would carry, in the user's units. A `start` at equilibrium does not hold
  /// that yet, so it is taken from the gradients of that field unless it is empty.
  void read_flux(int species, double time, const Array<Strided<Real, D>, D>& into,
                 const typename Member::Field& start);

  Waves<D> waves(double time) const;

  typename Interaction<Real, D, Space>::Cells cells(double time) const {
    return {domain(), states_.front()->walls().solid.data(), sizes_of(blend.natures), time};
  }

  /// Call when the populations have been changed from outside.
  void forget_readings() { read_at_ = {-1, -1}; }

 private:
  const Domain<D, Space>& domain() const { return problems.first().domain; }

  /// For the next `count` steps, or for what a reading lags by. It is null unless the species act
  /// on each other.
  std::unique_ptr<const Mixer<Real, D, Space>> mixer(Index count, bool reads = false) const;

  Tallies sweep(Index count, bool before_read);

  /// One species' sums with the reactions that they lag by, in the `chosen` cells or else in all.
  /// It is null if there are none.
  const Real* caught_up(int species, const Buffer<Index, Space>* chosen);

  Members states_;
  Buffer<Real, Space> caught_up_;
  Indices<2> read_at_{-1, -1};  // the step and the count of kernels that all of it is from
};

template <class Real, int D, class Space>
Mixture<Real, D, Space>::Mixture(const ProblemSet<Real, D, Space>& problems, Members states,
                                 Blend<D> blend)
    : problems(problems), blend(std::move(blend)), states_(std::move(states)) {
  for (int k = 0; k < size() && problems.carries(); ++k)
    states_[k]->add_flux_ = [this, k](double share) {
      mixer(0)->add_flux(domain().space, k, share);
    };
}

template <class Real, int D, class Space>
Mixture<Real, D, Space>::~Mixture() = default;

template <class Real, int D, class Space>
std::unique_ptr<const Mixer<Real, D, Space>> Mixture<Real, D, Space>::mixer(Index count,
                                                                            bool reads) const {
  if (!problems.interaction) return nullptr;
  const Plan<D>& plan = states_.front()->plan();
  Recipe<Real, D> recipe{
      {},
      blend.natures,
      {step(), plan.time_origin, plan.time_per_step(), plan.dt, blend.lag, reads},
      blend.planned_speeds};
  for (const auto& state : states_) {
    const Plan<D>& own = state->plan();
    recipe.ingredients.push_back(
        {state->engine_->store, own.reference, own.courant_scale, own.parameters.weights});
  }
  if (count > 0 && !plan.stands_still)
    recipe.timing.pulses = problems.interaction->pulses(cells(0), recipe, count);
  return problems.interaction->mixer(recipe);
}

template <class Real, int D, class Space>
Tallies Mixture<Real, D, Space>::sweep(Index count, bool before_read) {
  std::vector<Engine<Real, D, Space>*> engines;
  for (const auto& state : states_) {
    state->prepare_sweep();
    engines.push_back(state->engine_.get());
  }
  forget_readings();
  return Pass<Real, D, Space>(engines, mixer(count).get(), step()).advance(count, before_read, [&] {
    for (const auto& state : states_) state->coupling().react();
  });
}

template <class Real, int D, class Space>
auto Mixture<Real, D, Space>::advance(Index count, bool before_read) -> Failure {
  Vec<2> failed = filled<2>(infinity);  // the step, and the mixer's failure from the first step on
  const Index first = step();
  for (Index blocks = divide_up(count, depth()); blocks > 0; --blocks) {
    const Index steps = divide_up(count, blocks);
    count -= steps;
    for (const auto& state : states_) {
      if (!state->walls_->vary) continue;
      state->problem_.naming([&] {
        for (Index level = 0; level < steps; ++level)
          state->admit(state->walls_->refresh(state->plan_, step() + level, level));
      });
    }
    const Tallies taken = sweep(steps, before_read && count == 0);
    failed[1] = min(failed[1], taken.each[0].failure +
                                   static_cast<double>(step() - first) * Tally::failure_unit);
    for (int k = 0; k < size(); ++k) {
      Member& state = *states_[k];
      state.step_ += steps;
      state.ledger_.book_steps(taken.each[k]);
      if (state.walls_->flow) state.walls_->flow->settle();
      failed[0] = min(failed[0], taken.each[k].first_non_finite_step);
    }
    if (problems.feeds()) blend.lag = states_.front()->plan_.dt / 2;
  }
  domain().team->combine(failed.values, Combine::min);
  const double mixing = static_cast<double>(first) + std::floor(failed[1] / Tally::failure_unit);
  if (!is_finite(mixing) || mixing > failed[0]) return {failed[0]};
  return {mixing, static_cast<Index>(std::fmod(failed[1], Tally::failure_unit))};
}

template <class Real, int D, class Space>
void Mixture<Real, D, Space>::stand_still(double time, FunctionRef<void()> work) {
  const Index first = step();
  const double origin = states_.front()->plan_.time_origin;
  const auto go_on = [&] {
    for (const auto& state : states_) {
      state->step_ = first;
      state->plan_.time_origin = origin;
      state->plan_.stands_still = false;
      if (state->walls_->flow) state->walls_->flow->forget_change();
      state->apply_plan();
    }
  };
  for (const auto& state : states_) {
    state->plan_ = state->plan_.standing_at(time);
    state->apply_plan();
  }
  try {
    work();
  } catch (...) {
    go_on();
    throw;
  }
  go_on();
}

template <class Real, int D, class Space>
void Mixture<Real, D, Space>::read_flux(int species, double time,
                                        const Array<Strided<Real, D>, D>& into,
                                        const typename Member::Field& start) {
  Member& own = *states_[species];
  const Vec<D> scale =
      times(filled<D>(own.walls_->heat_unit() / own.plan_.dt), domain().frame.spacing);
  if (own.holds_steady_flux_)
    return own.engine_->read_flux(step() + 1, scale, into);  // only parity counts
  std::vector<Ledger<Real, D, Space>> books;
  std::vector<Buffer<Real, Space>> populations;
  for (const auto& state : states_) {
    books.push_back(state->settled_books());
    populations.push_back(state->engine_->saved());
  }
  stand_still(time, [&] {
    for (const auto& state : states_) {
      if (state->walls_->vary) state->walls_->refresh(state->plan_, step(), 0);
    }
    if (start.size() > 0) own.populate(start, Start::consistent);
    if (start.size() > 0 && own.add_flux_) own.add_flux_(1);
    sweep(1, false);
    own.engine_->read_flux(step(), scale, into);
    for (int k = 0; k < size(); ++k) states_[k]->engine_->restore(populations[k]);
  });
  for (int k = 0; k < size(); ++k) states_[k]->reopen_books(books[k], 0, false);
}

template <class Real, int D, class Space>
const Real* Mixture<Real, D, Space>::caught_up(int species, const Buffer<Index, Space>* chosen) {
  if (blend.lag == 0) return nullptr;
  const Engine<Real, D, Space>& engine = *states_.front()->engine_;
  const Index cells = engine.store.padded.count;
  Indices<2> now{step(), 0};
  for (const auto& state : states_) now[1] += state->kernels_;
  if (now != read_at_) {
    if (caught_up_.size() == 0) caught_up_ = {"caught_up", size() * cells};
    mixer(1, true)->catch_up(domain().space, engine.by_rows(), chosen, caught_up_.data());
    read_at_ = chosen == nullptr ? now : Indices<2>{-1, -1};
  }
  return caught_up_.data() + species * cells;
}

template <class Real, int D, class Space>
double Mixture<Real, D, Space>::produced(int species) {
  Member& state = *states_[species];
  if (blend.lag == 0) return state.produced();
  const double lead = domain().team->combined(read(species).heat - state.read().heat, Combine::sum);
  return state.produced() + lead * state.walls().heat_unit() * domain().frame.grid.cell_volume();
}

template <class Real, int D, class Space>
Waves<D> Mixture<Real, D, Space>::waves(double time) const {
  std::vector<Whereabouts<Real, D>> species;
  for (const auto& state : states_)
    species.push_back({{}, state->engine_->store, state->walls().heat_unit()});
  return problems.interaction->waves(cells(time), species, step());
}

}  // namespace relaxlb::detail
