#pragma once

#include <relaxlb/coefficients/fast_load.hpp>
#include <relaxlb/coefficients/outward_rate.hpp>
#include <relaxlb/coefficients/sample_cells.hpp>
#include <relaxlb/lattice_units/half_step_source.hpp>
#include <relaxlb/lattice_units/lattice_equation.hpp>
#include <relaxlb/lattice_units/linearise.hpp>
#include <relaxlb/lattice_units/populate.hpp>
#include <relaxlb/material/face_load.hpp>
#include <relaxlb/material/terms_near.hpp>
#include <relaxlb/streaming/kernel.hpp>
#include <relaxlb/subdomain/domain.hpp>
#include <relaxlb/subdomain/ringing.hpp>

namespace relaxlb::detail {

/// An equation and a scheme with their types erased. It never changes: given a plan, it makes the
/// kernel and the populations that go with it.
template <class Real, int D, class Space>
class Discretisation {
 public:
  /// Where, and at which densities, the terms are asked about.
  struct Cells {
    const Domain<D, Space>& domain;
    const std::uint8_t* solid;
    Probe probe;
    double unit;                         // of enthalpy, which a full sample is divided by
    double most_diffusivity = infinity;  // of any rank, if that is known
    bool with_source = false;
  };

  using Fields = LatticeFields<Real, D>;

  using CapacitiesPointer = std::shared_ptr<const Capacities<Real, D, Space>>;

  virtual ~Discretisation() = default;

  virtual EquationForm form() const = 0;
  virtual const ErasedScheme<D>& scheme() const = 0;
  /// Those of a View that the kernel reads, or zeros.
  virtual Indices<D> array_strides() const = 0;

  // Of this rank's cells alone. The first is thorough, and the next two are coarse.
  virtual CoefficientBounds<D> coefficients(const Cells& cells, double time, bool strict) const = 0;
  virtual CoefficientBounds<D> coarse_sample(const Cells& cells, double time) const = 0;
  virtual CoefficientBounds<D> sample_in_time(const Cells& cells, const Steps& steps,
                                              Index samples) const = 0;
  virtual bool is_defined_at(const Cells& cells, double rho, double time) const = 0;
  virtual double drift(const Cells& cells, Range times) const = 0;
  virtual PulseFindings pulses(const Cells& cells, double rho, const PulseSearch& search) const = 0;
  virtual CoefficientBounds<D> sample_own_densities(const Space& space, const Store<Real, D>& store,
                                                    Index step, double time, double reference,
                                                    Range seen) const = 0;
  virtual OutwardRate outward_rate(const Space& space, const OutwardRateRequest<D>& request,
                                   const Fields& fields) const = 0;
  /// As `MostDiffusivity` does, for one that faces may have and that does not take the time.
  virtual void most_diffusivity(const Cells& cells, int axis, Strided<Real, D> into) const = 0;
  /// For an equation that `allows_fast_links`. It is collective.
  virtual FastLoad fast_load(const Cells& cells, const FastLoadRequest<Real, D>& request,
                             const Fields& fields) const = 0;

  /// For probes. There may be no `marks`.
  virtual void terms_near(const Cells& cells, const Evaluation& evaluation,
                          const LayerMarks<D>* marks, const Buffer<TermsQuery<D>, Space>& queries,
                          TermsNear<D>* answers) const = 0;

  // These two are collective.
  virtual Medium<Real, D, Space> medium(const Domain<D, Space>& domain,
                                        const Array<bool, D>& walled_axes,
                                        const Buffer<std::uint8_t, Space>& solid) const = 0;
  /// The caller's as they are now, which may still be the `known` ones.
  virtual CapacitiesPointer capacities(const Domain<D, Space>& domain, const std::uint8_t* solid,
                                       const CapacitiesPointer& known) const = 0;

  virtual std::unique_ptr<const Kernel<Real, D, Space>> kernel(const Plan<D>& plan,
                                                               const Fields& fields) const = 0;
  virtual void populate(const Space& space, const Store<Real, D>& store, Index step,
                        const Plan<D>& plan, const Fields& fields,
                        const StartField<Real, D>& start) const = 0;
  virtual void shift(const Space& space, const Store<Real, D>& store, Index step,
                     const Plan<D>& plan, const Fields& fields,
                     const NodeEnthalpies<Real>& enthalpies) const = 0;
  virtual void add_half_step_source(const Space& space, const Store<Real, D>& store, Index step,
                                    const Plan<D>& plan, const Fields& fields,
                                    bool floored) const = 0;
  virtual void linearise(const Space& space, const Numbering<D>& numbering, const Plan<D>& plan,
                         const Fields& fields, const SlopeRequest<Real, D>& request) const = 0;
  virtual RingingSums ringing(const Space& space, const Store<Real, D>& store, Index step,
                              const Plan<D>& plan, const Fields& fields) const = 0;
};

template <class Real, int D, class Space, AnyEquation E, AnyScheme S>
class DiscretisationOf final : public Discretisation<Real, D, Space> {
  using User = decltype(bind_terms<Space>(std::declval<E>(), Frame<D>{}));
  using Cells = typename Discretisation<Real, D, Space>::Cells;
  using Fields = LatticeFields<Real, D>;
  using Flux = typename User::Flux;
  using Diffusivity = typename User::Diffusivity;
  using CapacitiesPointer = std::shared_ptr<const Capacities<Real, D, Space>>;

  // Kernels are shared by all forms of a capacity, and on links by all forms of a diffusivity.
  template <class Mu>
  using Erased = UserTerms<D, Flux, Mu, typename User::Source, AnyMaterial<User::storage>>;
  using OnLattice = LatticeEquation<Real, S, Erased<Diffusivity>>;

  static constexpr bool prefers_face_diffusivities = is_srt<S, Real> && keeps_bounds<S, Real>;
  static constexpr bool allows_face_diffusivities =
      !User::constant_diffusivity && !User::has_coupled_flux && !User::has_tensor &&
      (Diffusivity::varies_with_density ? is_standard<S, Real> : prefers_face_diffusivities);
  static constexpr bool allows_fast_links =
      allows_face_diffusivities && prefers_face_diffusivities && !Diffusivity::varies_in_time &&
      !Diffusivity::varies_with_density && User::storage != Storage::latent;

 public:
  DiscretisationOf(const E& equation, const S& scheme, const Frame<D>& frame, bool is_default)
      : equation_(equation), user_(bind_terms<Space>(equation, frame)), scheme_(scheme) {
    scheme_.is_default = is_default;
    // Waves alone limit a system's step, so nearly all of a density may move.
    if (User::has_coupled_flux && scheme_.free_weights) scheme_.weight = 0.9 / D;
  }

  EquationForm form() const override {
    EquationForm form = User::form();
    if (allows_face_diffusivities)
      form.faces = prefers_face_diffusivities ? EquationForm::Faces::where_better
                                              : EquationForm::Faces::where_it_vanishes;
    return form;
  }

  const ErasedScheme<D>& scheme() const override { return scheme_; }
  Indices<D> array_strides() const override { return user_.array_strides(); }

  CoefficientBounds<D> coefficients(const Cells& cells, double time, bool strict) const override {
    return sample_fully(cells.domain.space, cells.domain.numbering,
                        SampleTerms<User, Sampling::fine>{
                            {user_, cells.probe, strict, cells.most_diffusivity, cells.with_source},
                            cells.solid,
                            time})
        .over(cells.unit);
  }

  CoefficientBounds<D> coarse_sample(const Cells& cells, double time) const override {
    return sample_coarsely<Space, User>(cells.domain.space, cells.domain.numbering,
                                        {{user_, cells.probe}, cells.solid, time})
        .over(cells.unit);
  }

  CoefficientBounds<D> sample_in_time([[maybe_unused]] const Cells& cells,
                                      [[maybe_unused]] const Steps& steps,
                                      [[maybe_unused]] Index samples) const override {
    if constexpr (User::varies_in_time) {
      const SampleTile<User> tile{
          {user_, cells.probe}, cells.solid, cells.domain.numbering, steps, samples};
      return sample_steps(cells.domain.space, tile).over(cells.unit);
    } else {
      return {};
    }
  }

  bool is_defined_at([[maybe_unused]] const Cells& cells, [[maybe_unused]] double rho,
                     [[maybe_unused]] double time) const override {
    Largest found;
    if constexpr (!User::linear_transport) {
      constexpr bool varies = User::transport_varies_in_space;
      const Numbering<D> one_cell(filled<D>(Index{1}), cells.domain.numbering.order);
      found = reduce_cells<Largest>(
          "relaxlb::find_undefined", cells.domain.space, varies ? cells.domain.numbering : one_cell,
          FindUndefined<User>{user_, varies ? cells.solid : nullptr, rho, time});
    }
    return found.most == 0;
  }

  double drift([[maybe_unused]] const Cells& cells, [[maybe_unused]] Range times) const override {
    Largest found;
    if constexpr (User::varies_in_time || User::has_source)
      found = reduce_cells<Largest>("relaxlb::drift", cells.domain.space, cells.domain.numbering,
                                    SampleDrift<User>{{user_, cells.probe}, cells.solid, times});
    return found.most;
  }

  PulseFindings pulses([[maybe_unused]] const Cells& cells, [[maybe_unused]] double rho,
                       [[maybe_unused]] const PulseSearch& search) const override {
    PulseFindings found;
    if constexpr (User::has_source)
      found = reduce_cells<PulseFindings>("relaxlb::search_source", cells.domain.space,
                                          cells.domain.numbering,
                                          SearchSource<User>{user_, cells.solid, rho, search});
    return found;
  }

  CoefficientBounds<D> sample_own_densities([[maybe_unused]] const Space& space,
                                            [[maybe_unused]] const Store<Real, D>& store,
                                            [[maybe_unused]] Index step,
                                            [[maybe_unused]] double time,
                                            [[maybe_unused]] double reference,
                                            [[maybe_unused]] Range seen) const override {
    CoefficientBounds<D> found;
    if constexpr (User::transport_varies_in_space && !User::linear_transport) {
      found = reduce_cells<CoefficientBounds<D>>(
          "relaxlb::sample_own_densities", space, store.layout.numbering,
          SampleOwnDensity<Real, User>{user_, store, step, time, reference, seen});
    }
    return found.over(store.enthalpy.unit);
  }

  OutwardRate outward_rate(const Space& space, const OutwardRateRequest<D>& request,
                           const Fields& fields) const override {
    return reduce_cells<OutwardRate>(
        "relaxlb::outward_rate", space, request.numbering,
        OutwardRateOfCell<Real, User>{user_, request, fields.velocities, fields.enthalpy});
  }

  void most_diffusivity([[maybe_unused]] const Cells& cells, [[maybe_unused]] int axis,
                        [[maybe_unused]] Strided<Real, D> into) const override {
    if constexpr (allows_face_diffusivities && !Diffusivity::varies_in_time)
      for_each_cell(
          "relaxlb::most_diffusivity", cells.domain.space, cells.domain.numbering,
          MostDiffusivity<Real, User>{user_, cells.solid, cells.probe.values, axis, into});
  }

  FastLoad fast_load([[maybe_unused]] const Cells& cells,
                     [[maybe_unused]] const FastLoadRequest<Real, D>& request,
                     [[maybe_unused]] const Fields& fields) const override {
    if constexpr (allows_fast_links) {
      // All equations with one form of flow share this.
      using Flow = UserTerms<D, Flux, DiffusivityOnLinks<D>, NoSource, AnyMaterial<Storage::none>>;
      const CentreVelocity<Flow> centres{Flow{user_.flux, {}, {}, user_.frame, {}},
                                         cells.domain.numbering, cells.solid, request.time};
      const HaloExchange<D, Space> halo(cells.domain, request.walled, centres);
      return reduce_cells<FastLoad>("relaxlb::bound_fast_load", cells.domain.space,
                                    cells.domain.numbering,
                                    BoundFastLoad<Real, Flow>{centres, halo.values, request,
                                                              fields.velocities, fields.enthalpy});
    } else {
      return {infinity};
    }
  }

  void terms_near(const Cells& cells, const Evaluation& evaluation, const LayerMarks<D>* marks,
                  const Buffer<TermsQuery<D>, Space>& queries,
                  TermsNear<D>* answers) const override {
    using Read =
        ReadTermsNear<Erased<Diffusivity>, allows_face_diffusivities && MayHaveLayers<User>>;
    for_each_index("relaxlb::terms_near", cells.domain.space, queries.size(),
                   Read{{user_.erased(user_.diffusivity), evaluation},
                        cells.domain.numbering,
                        cells.solid,
                        marks,
                        queries.data(),
                        answers});
  }

  Medium<Real, D, Space> medium(const Domain<D, Space>& domain,
                                [[maybe_unused]] const Array<bool, D>& walled_axes,
                                const Buffer<std::uint8_t, Space>& solid) const override {
    Medium<Real, D, Space> medium;
    if constexpr (GivesFaces<Flux>)
      medium.flow = std::make_shared<LinkFlowOf<Real, D, Space, Flux>>(domain, user_.flux);
    if constexpr (allows_face_diffusivities) {
      medium.conduction = std::make_shared<ConductionFor<Real, D, Space, Erased<Diffusivity>>>(
          domain, walled_axes, solid, user_.erased(user_.diffusivity));
    }
    medium.capacities = capacities(domain, solid.data(), nullptr);
    return medium;
  }

  CapacitiesPointer capacities([[maybe_unused]] const Domain<D, Space>& domain,
                               [[maybe_unused]] const std::uint8_t* solid,
                               const CapacitiesPointer& known) const override {
    if constexpr (User::has_capacity) {
      if (!known || known->differ_from(domain, solid, user_.material))
        return std::make_shared<Capacities<Real, D, Space>>(domain, solid, user_.material);
    }
    return known;
  }

  std::unique_ptr<const Kernel<Real, D, Space>> kernel(const Plan<D>& plan,
                                                       const Fields& fields) const override {
    if constexpr (allows_face_diffusivities) {
      if (plan.has_face_diffusivities)
        return kernel_of<false, GivesFaceVelocities<Flux>>(DiffusivityOnLinks<D>{}, plan, fields);
    }
    if constexpr (!GivesFaceVelocities<Flux>) {
      if (!plan.has_face_velocities) return kernel_of<true, false>(user_.diffusivity, plan, fields);
    }
    return kernel_of<true, OnLattice::has_face_velocities>(user_.diffusivity, plan, fields);
  }

  void populate(const Space& space, const Store<Real, D>& store, Index step, const Plan<D>& plan,
                const Fields& fields, const StartField<Real, D>& start) const override {
    for_each_cell("relaxlb::populate", space, store.layout.numbering,
                  PopulateCell<Real, OnLattice, allows_fast_links>{
                      under(plan, fields), store, start, plan.has_face_diffusivities, step});
    space.fence();
  }

  void shift(const Space& space, const Store<Real, D>& store, Index step, const Plan<D>& plan,
             const Fields& fields, const NodeEnthalpies<Real>& enthalpies) const override {
    for_each_cell("relaxlb::shift", space, store.layout.numbering,
                  ShiftCell<Real, OnLattice, allows_fast_links>{
                      under(plan, fields), store, step, enthalpies, plan.has_face_diffusivities});
    space.fence();
  }

  void add_half_step_source([[maybe_unused]] const Space& space,
                            [[maybe_unused]] const Store<Real, D>& store,
                            [[maybe_unused]] Index step, [[maybe_unused]] const Plan<D>& plan,
                            [[maybe_unused]] const Fields& fields,
                            [[maybe_unused]] bool floored) const override {
    if constexpr (User::has_source)
      for_each_cell("relaxlb::add_half_step_source", space, store.layout.numbering,
                    AddHalfStepSource<Real, OnLattice>{under(plan, fields), store, step, floored,
                                                       plan.has_face_diffusivities});
  }

  void linearise(const Space& space, const Numbering<D>& numbering, const Plan<D>& plan,
                 const Fields& fields, const SlopeRequest<Real, D>& request) const override {
    for_each_cell("relaxlb::linearise", space, numbering,
                  LineariseCell<Real, OnLattice>{under(plan, fields), request});
    space.fence();
  }

  RingingSums ringing(const Space& space, const Store<Real, D>& store, Index step,
                      const Plan<D>& plan, [[maybe_unused]] const Fields& fields) const override {
    if constexpr (OnLattice::has_face_velocities) {
      return sample_ringing(space, store, step, FaceVelocityPsi<OnLattice>{under(plan, fields)},
                            plan.parameters.weights);
    } else {
      return sample_ringing(space, store, step, PlainPsi<D>{plan.parameters.weights},
                            plan.parameters.weights);
    }
  }

 private:
  OnLattice under(const Plan<D>& plan, const Fields& fields) const {
    return {scheme_.typed(), user_.erased(user_.diffusivity), plan, fields};
  }

  template <bool ByAxis, bool OnFaces, class Mu>
  std::unique_ptr<const Kernel<Real, D, Space>> kernel_of(const Mu& mu, const Plan<D>& plan,
                                                          const Fields& fields) const {
    using Equation = LatticeEquation<Real, S, Erased<Mu>, ByAxis, OnFaces>;
    constexpr bool gains_from_one_time =
        Equation::by_axis && Equation::single_time && !OnFaces &&
        (User::has_source || User::has_coupled_source || !User::constant_diffusivity);
    using Quick = LatticeEquation<Real, S, Erased<Mu>, ByAxis && !gains_from_one_time, OnFaces>;
    std::optional<Quick> quick;
    if (gains_from_one_time && !plan.parameters.psi_by_axis)
      quick.emplace(scheme_.typed(), user_.erased(mu), plan, fields);
    // make_unique would instantiate some forty functions for each type of kernel.
    return std::unique_ptr<const Kernel<Real, D, Space>>(
        new KernelOf<Real, D, Space, Equation, Quick>(
            Equation{scheme_.typed(), user_.erased(mu), plan, fields}, quick));
  }

  E equation_;  // keeps the caller's Views alive
  User user_;
  ErasedSchemeOf<S, Real> scheme_;
};

}  // namespace relaxlb::detail
