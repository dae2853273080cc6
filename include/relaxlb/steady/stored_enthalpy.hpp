#pragma once

#include <relaxlb/simulation/pseudo_time_run.hpp>
#include <relaxlb/steady/fluid_cells.hpp>

namespace relaxlb::detail {

template <class Real, int D>
struct ReadEnthalpyLaw {
  EnthalpyField<Real, D> enthalpy;
  const Node* nodes;
  Vec<2>* laws;

  KOKKOS_INLINE_FUNCTION void operator()(const Indices<D>& cell, Index number) const {
    if (nodes[number] >= 0)
      laws[nodes[number]] = {enthalpy[cell].per_capacity, enthalpy[cell].latent};
  }
};

/// Takes the enthalpy of a pseudo-time run's fluid cells to a list on the host, and back.
template <class Real, int D, class Space>
class StoredEnthalpy {
 public:
  using Law = EnthalpyLaw<double, Storage::latent>;

  explicit StoredEnthalpy(PseudoTimeRun<Real, D, Space>& run)
      : cells(fluid_cells(run)),
        pool(run.problem.domain.space),
        run_(run),
        space_(run.problem.domain.space),
        nodes_(pool, std::span(cells.nodes)) {
    if (!run.problem.form().has_capacity()) return;
    solidus_ = store().enthalpy.solidus + run.state.plan().reference;
    melting_range_ = store().enthalpy.melting_range;
    laws_.resize(cells.count);
    const OnDevice laws(pool, laws_);
    for_each_cell("relaxlb::read_laws", space_, cells.numbering,
                  ReadEnthalpyLaw<Real, D>{store().enthalpy, nodes_.data(), laws.data()});
    laws.bring_back();
    most_capacity = cells.executor.most(cells.count, [&](Index node) { return capacity(node); });
  }

  FluidCells<D> cells;
  Pool<Space> pool;  // its lists are too large for the simulation to keep
  double most_capacity = 1;

  Law law(Index node) const {
    return laws_.empty() ? Law{} : Law{laws_[node][0], laws_[node][1], solidus_, melting_range_};
  }

  double density(Index node, double enthalpy) const {
    return laws_.empty() ? enthalpy : law(node).density(enthalpy);
  }

  double capacity(Index node) const { return laws_.empty() ? 1 : 1 / laws_[node][0]; }

  /// For `values` on the device.
  NodeEnthalpies<Real> list(double* values) const {
    return {nodes_.data(), values, run_.state.plan().reference};
  }

  /// Makes each value `kept` times itself, plus `share` times its cell's enthalpy.
  void mix_into(std::vector<double>& enthalpies, double kept, double share) const {
    const OnDevice values(pool, enthalpies);
    at_nodes("relaxlb::read_enthalpy", values.data(), MixEnthalpy{kept, share});
    values.bring_back();
  }

  std::vector<double> enthalpies() const {
    std::vector<double> enthalpies(cells.count);
    mix_into(enthalpies, 0, 1);
    return enthalpies;
  }

  /// Overwrites the populations, which must need to hold nothing else.
  void place(std::vector<double>& enthalpies) const {
    const Plan<D>& plan = run_.state.plan();
    const OnDevice values(pool, enthalpies);
    at_nodes("relaxlb::place_enthalpy", values.data(),
             PlaceEnthalpy<Real, D>{
                 cast<Real>(plan.has_face_diffusivities ? Vec<D>{} : plan.parameters.weights)});
    space_.fence();
    run_.state.settled_engine().forget_populations();
  }

  /// Keeps the populations' non-equilibrium part.
  void shift_to(std::vector<double>& enthalpies) const {
    const OnDevice values(pool, enthalpies);
    const Plan<D> plan = run_.state.plan().standing_at(run_.time);
    const auto fields = run_.state.walls().fields(plan.reference);
    run_.problem.discretisation->shift(space_, store(), run_.state.step(), plan, fields,
                                       list(values.data()));
    run_.state.settled_engine().forget_populations();
  }

 private:
  static FluidCells<D> fluid_cells(const PseudoTimeRun<Real, D, Space>& run) {
    const std::vector<std::uint8_t> solid =
        download(run.problem.domain.space, run.state.walls().solid);
    return {run.problem.domain, run.problem.surfaces().walled_axes(),
            [&](Index number) { return !solid.empty() && solid[number] != 0; }};
  }

  template <class Visit>
  void at_nodes(const char* label, double* values, const Visit& visit) const {
    reduce_cells<NoResult>(
        label, space_, cells.numbering,
        AtNodes<Real, D, Visit>{store(), run_.state.step(), list(values), visit});
  }

  const Store<Real, D>& store() const { return run_.state.settled_engine().store; }

  PseudoTimeRun<Real, D, Space>& run_;
  Space space_;
  OnDevice<Node, Space> nodes_;
  std::vector<Vec<2>> laws_;  // the least capacity over each node's, and its latent heat
  double solidus_ = 0;
  double melting_range_ = 0;
};

}  // namespace relaxlb::detail
