#pragma once

#include <relaxlb/state/problem_set.hpp>
#include <relaxlb/state/snapshot.hpp>

namespace relaxlb::detail {

/// The states of all species, of which there may be just one. It takes their steps together. Every
/// call is collective.
template <class Real, int D, class Space>
class Mixture {
 public:
  using Member = State<Real, D, Space>;
  using Members = std::vector<std::unique_ptr<Member>>;

  /// What a block of steps has done.
  struct Outcome {
    Tallies tallies;
    double failed_step = infinity;  // in which the first value arose that was not finite
    Index failed_cell = -1;         // in C order over the whole grid; known only where species mix
  };

  Mixture(const ProblemSet<Real, D, Space>& problems, Members states);
  Mixture(const Mixture&) = delete;
  Mixture& operator=(const Mixture&) = delete;
  ~Mixture();

  const ProblemSet<Real, D, Space>& problems;
  Pulses pulses;  // of the source, in the present call

  int size() const { return problems.size(); }
  Member& operator[](int species) const { return *states_[species]; }
  Index step() const { return states_.front()->step(); }

  bool has_source() const {
    return problems.has_coupled_source() || problems.first().form().has_source();
  }

  /// How many steps are fused at most.
  Index depth() const {
    Index depth = problems.interaction ? Tally::most_levels : states_.front()->depth();
    for (const auto& state : states_) depth = min(depth, state->depth());
    return depth;
  }

  /// Call once all have their populations from a density.
  void complete_start() const {
    for (int k = 0; k < size() && problems.has_coupled_flux(); ++k) states_[k]->add_flux_(1);
  }

  /// Gives all species their faces' diffusivities, and the least store that does for the next step.
  /// They share their tiles, so they hold densities only if all can.
  void prepare_stores() const {
    bool all_can = true;
    for (const auto& state : states_) {
      state->prepare_faces();
      all_can = all_can && state->least_holding(state->plan_).densities;
    }
    for (const auto& state : states_)
      state->change_holding(all_can ? state->least_holding(state->plan_) : Holding{});
  }

  /// Takes a block of steps. `before_read` says that the density will probably be read next. If a
  /// wall or a term is refused on the way, the block ends there.
  Outcome advance(Index count, bool before_read);

  /// Adds the source of the last `duration`, which the populations lack.
  void close(double duration);

  /// The `work` takes an even number of steps, which are all at `time` and do not count.
  void stand_still(double time, FunctionRef<void()> work);

  /// What a step from now would carry, in the user's units. A `start` at equilibrium does not hold
  /// that yet, so it is taken from the gradients of that field unless it is empty. A lopsided step
  /// gives way to the `whole` plans.
  void read_flux(int species, double time, const Array<Strided<Real, D>, D>& into,
                 const typename Member::Field& start, const std::vector<Plan<D>>& whole);

  Waves<D> waves(double time) const;

  std::vector<SpeciesScales> species_scales() const {
    std::vector<SpeciesScales> all;
    all.reserve(states_.size());
    for (const auto& state : states_) all.push_back(SpeciesScales::of(state->plan()));
    return all;
  }

  typename Interaction<Real, D, Space>::Cells cells(double time) const {
    return {domain(), states_.front()->walls().solid.data(), sizes_of(species_scales()), time};
  }

 private:
  const Domain<D, Space>& domain() const { return problems.first().domain; }

  /// It is null unless the species act on each other.
  std::unique_ptr<const Mixer<Real, D, Space>> mixer() const;
  std::vector<Engine<Real, D, Space>*> engines() const;
  void set_block(Index opening, Index closing);
  Index refresh_walls(Index count);
  Tallies sweep(Index count, Ending ending);

  Members states_;
};

template <class Real, int D, class Space>
Mixture<Real, D, Space>::Mixture(const ProblemSet<Real, D, Space>& problems, Members states)
    : problems(problems), states_(std::move(states)) {
  for (int k = 0; k < size() && problems.has_coupled_flux(); ++k)
    states_[k]->add_flux_ = [this, k](double share) {
      mixer()->add_flux(domain().space, k, share);
    };
}

template <class Real, int D, class Space>
Mixture<Real, D, Space>::~Mixture() = default;

template <class Real, int D, class Space>
std::unique_ptr<const Mixer<Real, D, Space>> Mixture<Real, D, Space>::mixer() const {
  if (!problems.interaction) return nullptr;
  const Plan<D>& plan = states_.front()->plan();
  MixerInputs<Real, D> inputs{{}, species_scales(), plan.timing, step(), plan.coefficients.speed};
  for (const auto& state : states_) {
    const Plan<D>& own = state->plan();
    const bool diverges = state->problem_.form().flux_kind == EquationForm::Flux::face_velocities;
    inputs.species.push_back({state->engine_->store, own.reference, own.courant_scale,
                              own.parameters.weights,
                              diverges ? state->fields().velocities : LinkVelocities<Real, D>{}});
  }
  return problems.interaction->mixer(inputs);
}

template <class Real, int D, class Space>
std::vector<Engine<Real, D, Space>*> Mixture<Real, D, Space>::engines() const {
  std::vector<Engine<Real, D, Space>*> all;
  all.reserve(states_.size());
  for (const auto& state : states_) all.push_back(state->engine_.get());
  return all;
}

template <class Real, int D, class Space>
void Mixture<Real, D, Space>::set_block(Index opening, Index closing) {
  for (int k = 0; k < size() && has_source(); ++k) {
    Timing& timing = states_[k]->plan_.timing;
    timing.opening = opening;
    timing.closing = closing;
    timing.pulses = pulses;
    states_[k]->apply_plan();
  }
}

/// Gives the walls their data for up to `count` fused steps, and returns for how many. Bounds widen
/// to those data only between passes, so a pass ends before a step that needs that.
template <class Real, int D, class Space>
Index Mixture<Real, D, Space>::refresh_walls(Index count) {
  for (Index level = 0; level < count; ++level) {
    for (const auto& state : states_) {
      if (!state->walls_->vary) continue;
      state->problem_.naming([&] {
        const Range data = state->walls_->refresh(state->plan_, step() + level, level);
        if (level == 0) state->admit(data);
        if (!state->has_admitted(data)) count = level;
      });
    }
  }
  return count;
}

template <class Real, int D, class Space>
Tallies Mixture<Real, D, Space>::sweep(Index count, Ending ending) {
  for (const auto& state : states_) state->prepare_sweep();
  return Pass<Real, D, Space>(engines(), mixer().get(), step()).advance(count, ending, [&] {
    for (const auto& state : states_) state->lagged_terms().react();
  });
}

template <class Real, int D, class Space>
auto Mixture<Real, D, Space>::advance(Index count, bool before_read) -> Outcome {
  const Index first = step();
  set_block(first, first + count);
  Outcome outcome;
  Vec<2> failed = filled<2>(infinity);  // the step, and the mixer's failure from the first step on
  try {
    while (count > 0) {
      for (const auto& state : states_) {
        if (state->plan_.is_lopsided) state->mass_balance_.settle(*state->walls_);
      }
      prepare_stores();
      const Index steps = refresh_walls(divide_up(count, divide_up(count, depth())));
      count -= steps;
      const Tallies taken = sweep(steps, {count == 0 && has_source(), count == 0 && before_read});
      outcome.tallies.merge(taken);
      failed[1] = min(failed[1], taken.each[0].failure +
                                     static_cast<double>(step() - first) * Tally::failure_unit);
      for (int k = 0; k < size(); ++k) {
        Member& state = *states_[k];
        state.step_ += steps;
        state.mass_balance_.add_steps(taken.each[k], state.plan_.dt, state.plan_.is_lopsided);
        if (state.walls_->flow) state.walls_->flow->settle();
        failed[0] = min(failed[0], taken.each[k].first_non_finite_step);
      }
    }
  } catch (...) {
    if (step() > first) close(states_.front()->plan_.dt / 2);
    throw;
  }
  domain().comm->combine(failed.values, Combine::min);
  const double mixing = static_cast<double>(first) + std::floor(failed[1] / Tally::failure_unit);
  outcome.failed_step = min(failed[0], mixing);
  if (is_finite(mixing) && mixing <= failed[0])
    outcome.failed_cell = static_cast<Index>(std::fmod(failed[1], Tally::failure_unit));
  return outcome;
}

template <class Real, int D, class Space>
void Mixture<Real, D, Space>::close(double duration) {
  if (!has_source()) return;

  const Timing timing = states_.front()->plan_.timing;
  for (const auto& state : states_)
    state->plan_.timing = {2 * duration, step(), timing.time_at(static_cast<double>(step())),
                           timing.pace};
  set_block(-1, step());
  const Tallies taken = Pass<Real, D, Space>(engines(), mixer().get(), step()).close();
  for (int k = 0; k < size(); ++k) {
    states_[k]->mass_balance_.produce(taken.each[k].produced);
    states_[k]->plan_.timing = timing;
    states_[k]->engine_->forget_populations();
  }
  set_block(-1, -1);
}

template <class Real, int D, class Space>
void Mixture<Real, D, Space>::stand_still(double time, FunctionRef<void()> work) {
  const Index first = step();
  const Timing timing = states_.front()->plan_.timing;
  const auto go_on = [&] {
    for (const auto& state : states_) {
      state->step_ = first;
      state->plan_.timing = timing;
      if (state->walls_->flow) state->walls_->flow->forget_change();
      state->apply_plan();
    }
  };
  for (const auto& state : states_) {
    state->settled_engine();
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
                                        const typename Member::Field& start,
                                        const std::vector<Plan<D>>& whole) {
  Member& own = *states_[species];
  const auto scale = [&] {
    return times(filled<D>(own.walls_->enthalpy_unit() / own.plan_.dt), domain().frame.spacing);
  };
  if (own.holds_steady_flux_)
    return own.engine_->read_flux(step() + 1, scale(), into);  // only parity counts
  const bool is_lopsided = own.plan_.is_lopsided;
  using Copy = Snapshot<Real, D, Space>;
  std::deque<Copy> snapshots;
  for (const auto& state : states_) snapshots.emplace_back(*state, Copy::Keeps::populations);
  for (int k = 0; k < size() && is_lopsided; ++k)
    states_[k]->move_to(states_[k]->plan_.on_lattice_of(whole[k]), time);
  stand_still(time, [&] {
    prepare_stores();
    for (const auto& state : states_) {
      if (state->walls_->vary) state->walls_->refresh(state->plan_, step(), 0);
    }
    if (start.size() > 0) own.populate(start, Start::consistent);
    if (start.size() > 0 && own.add_flux_) own.add_flux_(1);
    set_block(step(), -1);
    sweep(1, {});
    own.engine_->read_flux(step(), scale(), into);
  });
  for (const Copy& snapshot : snapshots) snapshot.restore(time);
}

template <class Real, int D, class Space>
Waves<D> Mixture<Real, D, Space>::waves(double time) const {
  std::vector<DensityLocation<Real, D>> species;
  for (const auto& state : states_)
    species.push_back(
        {{}, state->engine_->store, state->walls().enthalpy_unit(), state->plan().reference});
  return problems.interaction->waves(cells(time), species, step());
}

}  // namespace relaxlb::detail
