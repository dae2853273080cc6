#pragma once

// How a running lattice takes another plan, other materials, other walls or another kind of store.

#include <relaxlb/state/recast.hpp>
#include <relaxlb/state/state.hpp>

namespace relaxlb::detail {

template <class Real, int D, class Space>
bool State<Real, D, Space>::refresh_material(double time) {
  const auto capacities =
      problem_.discretisation->capacities(domain_, walls_->solid.data(), walls_->capacities);
  const bool changed = capacities != walls_->capacities;
  if (changed) {
    const Medium<Real, D, Space> old = *walls_;
    walls_->capacities = capacities;
    Plan<D> plan;
    try {
      const CoefficientBounds<D> coefficients =
          problem_.coefficients(*walls_, Probe::of(plan_.seen, plan_.seen), time);
      plan = plan_.on_lattice_of(problem_.planner(coefficients).plan_like(plan_));
      plan = with_step(plan, problem_.scheme(), plan.dt, plan_.weight_share);
    } catch (...) {
      walls_->fill_with(old);
      throw;
    }
    const double ratio = old.enthalpy_unit() / walls_->enthalpy_unit();
    mass_balance_.settle(*walls_);
    mass_balance_.rescale(ratio);
    const double before = read().enthalpy;
    Real* const enthalpies = engine_->sums(step_);
    for_each_cell("relaxlb::recast", domain_.space, domain_.numbering,
                  RecastEnthalpy<Real, D>{engine_->store, fields().enthalpy, enthalpies});
    if (plan.has_face_diffusivities) walls_->conduction->forget();
    plan_ = plan;
    apply_plan();
    fit_walls(time, true);
    restart_from(enthalpies);
    mass_balance_.produce(read().enthalpy - ratio * before);
  }
  if (!plan_.has_face_diffusivities || faces_change_each_step()) return changed;
  const bool was_read = walls_->conduction->is_read();
  if (was_read && !walls_->conduction->has_changed()) return changed;
  const double before = fields().diffusivities.time_for(plan_.dt);
  read_links();
  if (was_read && plan_.has_fast_links()) {
    // Their populations belong to the old weights.
    restart_from(settled_engine().sums(step_));
    return true;
  }
  const double tau = fields().diffusivities.time_for(plan_.dt);
  // A given step is judged whenever tau_phi passes a whole number.
  return changed || (problem_.options.dt ? std::floor(tau) > std::floor(before) : tau > 1);
}

/// Widens any bounds to wall data, or refuses the data.
template <class Real, int D, class Space>
void State<Real, D, Space>::admit(Range data) {
  if (has_admitted(data)) return;
  Plan<D> widened = plan_;
  if (widened.bounds) widened.bounds->admit(data);
  plan_ = widened;
  apply_plan();
}

template <class Real, int D, class Space>
void State<Real, D, Space>::move_to(Plan<D> plan, double time, Past past) {
  plan.timing = plan_.timing;
  const double drift = std::abs(plan_.time_at(static_cast<double>(step_)) - time);
  if (plan.dt != plan_.dt || plan.timing.pace == 0 || drift > control::time_rounding * time)
    plan.timing = {.dt = plan.dt, .first_step = step_, .first_time = time};

  // Fast links have weights in proportion to the step, and uneven steps would pump up the mode
  // that alternates.
  const bool pumps_links = plan.has_fast_links() && !plan.has_lattice_of(plan_);
  if (plan.reference != plan_.reference) {
    Plan<D> shifted = plan_;
    shifted.reference = plan.reference;
    rescale_to(shifted);
    settled_engine();
  }
  const bool same_links = plan.has_links_of(plan_);
  if (!same_links) mass_balance_.settle(*walls_);
  const bool weights_grow =
      largest(plan.moving_weights()) > (1 + control::rounding) * largest(plan_.moving_weights());
  // A system's shock sensor damps what the weights pump up.
  const bool pumps = weights_grow && !plan.has_face_diffusivities && !plan.has_coupled_flux &&
                     !is_damped(plan_, problem_.form());
  const bool reads_anew =
      !plan.has_kernel_of(plan_) || plan.coefficients.idle != plan_.coefficients.idle;
  if (plan.has_face_diffusivities && reads_anew) walls_->conduction->forget();
  if (past.is_stale || pumps || pumps_links || !plan.has_kernel_of(plan_) || !can_hold(plan)) {
    const Real* const enthalpies = engine_->sums(step_);
    if (plan.has_face_velocities && !plan_.has_face_velocities) walls_->flow->refresh(step_);
    plan_ = plan;
    apply_plan();
    restart_from(enthalpies);
    if (add_flux_) add_flux_(1);
    rescale_walls();
  } else if (!plan.has_lattice_of(plan_)) {
    rescale_to(plan, past.age);
  } else {
    plan_ = plan;
    apply_plan();
  }
  if (!same_links) fit_walls(time, true);
}

/// At tau = 1 a collision takes nothing but their sum from the populations.
template <class Real, int D, class Space>
bool State<Real, D, Space>::needs_no_rescaling(const Plan<D>& plan) const {
  if (plan.reference != plan_.reference) return false;
  if (plan.has_face_diffusivities) return fields().diffusivities.time_for(plan.dt) == 1;
  return plan.is_immobile || (relaxes_fully(plan) && !plan.parameters.extrapolates_flux);
}

template <class Real, int D, class Space>
void State<Real, D, Space>::rescale_to(const Plan<D>& plan, double age) {
  settled_engine();
  if (add_flux_) add_flux_(-1);
  if (engine_->holding().densities) {
    const double factor = min(plan.dt, age) / plan_.dt;
    engine_->rescale_densities(step_, plan_.reference - plan.reference, factor);
    if (factor > 1) limit_next_step();
  } else if (!needs_no_rescaling(plan)) {
    Plan<D> before = plan_;
    before.carry = carry_between(plan_, plan);
    if (relaxes_fully(plan_) && relaxes_fully(plan) && plan.reference == plan_.reference)
      before.carry.change = min(plan.dt, age) / plan_.dt;
    engine_->rescale_from(problem_.discretisation->kernel(before, fields()));
    if (before.carry.change == 0 || before.carry.change > 1) limit_next_step();
  }
  plan_ = plan;
  apply_plan();
  rescale_walls();
  if (!add_flux_) return;
  settled_engine();
  add_flux_(1);
}

template <class Real, int D, class Space>
void State<Real, D, Space>::reallocate(Holding holding) {
  mass_balance_.settle(*walls_);
  const Communicator& comm = problem_.comm();
  comm.together([&] {
    if (!holding.densities && problem_.role.number == 0) problem_.check_memory(2 * D + 1);
  });
  comm.together([&] { engine_->hold(holding); });
  depth_ = static_cast<Index>(comm.combined(static_cast<double>(engine_->depth()), Combine::min));
  attach_walls();
  holds_steady_flux_ = false;
}

template <class Real, int D, class Space>
void State<Real, D, Space>::change_holding(Holding holding) {
  if (holding == engine_->holding()) return;
  const Buffer<Real, Space> enthalpies = settled_engine().copy_of_sums(step_);
  reallocate(holding);
  restart_from(enthalpies.data());
}

template <class Real, int D, class Space>
void State<Real, D, Space>::replace_walls(WallsPointer walls) {
  admit(walls->ambient);
  mass_balance_.settle(*walls_);
  const Pores<D> earlier = engine_->store.pores;
  walls->fill_with(*walls_);
  problem_.enclose_flow(*walls);
  std::swap(walls_, walls);  // the old ones own `earlier`
  apply_plan();
  attach_walls();
  engine_->move_from(earlier, step_);
}

template <class Real, int D, class Space>
void State<Real, D, Space>::fit_walls(double time, bool moves) {
  const Pores<D> earlier = engine_->store.pores;
  const Exposure<D> exposure = problem_.exposure(plan_, *walls_);
  WallsPointer other;  // the old ones own `earlier`
  if (walls_->depend_on(problem_.surfaces(), exposure)) {
    other = walls_->with(problem_.surfaces(), time, exposure);
    other->ambient = walls_->ambient;
    other->take_pulses_of(*walls_);
    other->fill_with(*walls_);
    std::swap(walls_, other);
  }
  walls_->exposed = exposure;
  attach_walls();
  if (moves) engine_->move_from(earlier, step_);
}

}  // namespace relaxlb::detail
