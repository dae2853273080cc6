#pragma once

#include <relaxlb/state/changes.hpp>

namespace relaxlb::detail {

/// One species' state as it was, which is the only way to undo steps. Every call is collective.
template <class Real, int D, class Space>
class Snapshot {
 public:
  /// Beside the plan and the mass balance.
  enum class Keeps : std::uint8_t {
    nothing,     // the caller sees to the populations
    enthalpy,    // one value a cell, from which they are made anew
    populations  // a copy
  };

  Snapshot(State<Real, D, Space>& state, Keeps keeps)
      : state_(state),
        plan_(state.plan_),
        mass_balance_(settled(state)),
        holding_(state.engine_->holding()) {
    if (keeps == Keeps::enthalpy) enthalpies_ = state.engine_->sums(state.step_);
    if (keeps == Keeps::populations) populations_ = state.settled_engine().saved();
  }

  const Plan<D>& plan() const { return plan_; }
  bool has_populations() const { return populations_.has_value(); }

  /// A copy of the populations needs the steps since then to be even in number. A system's species
  /// then need `Mixture::complete_start` unless they have one.
  void restore(double time) const {
    State<Real, D, Space>& state = state_;
    restore_balance();
    const bool same_links = plan_.has_links_of(state.plan_);
    if (plan_.has_face_diffusivities && !plan_.has_kernel_of(state.plan_))
      state.walls_->conduction->forget();
    state.plan_ = plan_;
    if (enthalpies_ != nullptr)
      state.plan_.timing = {.dt = plan_.dt, .first_step = state.step_, .first_time = time};
    state.apply_plan();
    state.rescale_walls();
    if (!same_links) state.fit_walls(time, false);
    if (enthalpies_ != nullptr) {
      state.restart_from(enthalpies_);
    } else if (holding_ != state.engine_->holding()) {
      state.reallocate(holding_);
    }
    if (populations_) state.engine_->restore(*populations_);
    state.engine_->forget_populations();
  }

  /// Keeps the populations, which have `gained` so much in steps that do not count, and their
  /// steady fluxes.
  void keep_steady(double gained) const {
    restore_balance();
    state_.mass_balance_.produce(gained);
    state_.mass_balance_.forget_last_step(state_.plan_.dt);
    // The source's last half step has changed what the links hold.
    const EquationForm form = state_.problem_.form();
    state_.holds_steady_flux_ =
        state_.plan_.has_face_diffusivities || !(form.has_source() || form.has_coupled_source());
  }

 private:
  static MassBalance<Real, D, Space> settled(State<Real, D, Space>& state) {
    state.mass_balance_.settle(*state.walls_);
    return state.mass_balance_;
  }

  void restore_balance() const {
    state_.mass_balance_.collect(*state_.walls_);
    state_.mass_balance_ = mass_balance_;
  }

  State<Real, D, Space>& state_;
  Plan<D> plan_;
  MassBalance<Real, D, Space> mass_balance_;
  Holding holding_;
  const Real* enthalpies_ = nullptr;
  std::optional<Buffer<Real, Space>> populations_;
};

}  // namespace relaxlb::detail
