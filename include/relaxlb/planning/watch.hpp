#pragma once

#include <relaxlb/planning/planner.hpp>

namespace relaxlb::detail {

/// Flows, sources and the density's range change in a run, and may outgrow its plan. This says when
/// to look, and refuses a step that has become unstable.
template <int D>
class Watch {
 public:
  /// Surveys the terms now, over a range of densities. If `strict`, a fault in them throws.
  using Resurvey = FunctionRef<Planner<D>(Range range, bool strict)>;

  Watch(const EquationForm& form, Index first_step) : form_(form), next_survey_(first_step) {}

  /// Bounds are audited, and ranks compare notes, at fixed steps. So a result does not depend on
  /// how a run is divided into calls.
  static bool audit_due(Index step) { return step > 0 && step % audit_interval == 0; }
  static Index steps_to_audit(Index step) { return audit_interval - step % audit_interval; }

  /// `reached` gives the density's range now.
  void check_step(const Plan<D>& plan, Index step, FunctionRef<Range()> reached,
                  Resurvey resurvey) {
    if (step < next_survey_ || (form_.constant() && !form_.has_source)) return;
    const Range range = form_.linear ? plan.data() : reached();
    // Overshoot may leave the range on which a term is defined; the run itself reports what
    // follows.
    if (is_finite(range.width())) {
      resurvey(range, form_.linear)
          .check_step(plan.dt, plan.parameters.weights, plan.time_at(static_cast<double>(step)));
    }
    next_survey_ = step + min(3 * step + 1, audit_interval * (form_.linear ? 1 : 8));
  }

 private:
  static constexpr Index audit_interval = 240;

  EquationForm form_;
  Index next_survey_;
};

}  // namespace relaxlb::detail
