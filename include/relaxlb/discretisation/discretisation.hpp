#pragma once

#include <relaxlb/discretisation/convert.hpp>
#include <relaxlb/discretisation/lattice_equation.hpp>
#include <relaxlb/discretisation/populate.hpp>
#include <relaxlb/engine/kernel.hpp>
#include <relaxlb/fields/domain.hpp>
#include <relaxlb/fields/ringing.hpp>
#include <relaxlb/flow/link_flow.hpp>
#include <relaxlb/planning/push.hpp>
#include <relaxlb/planning/survey_cells.hpp>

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
  };

  using Links = LinkVelocities<Real, D>;

  virtual ~Discretisation() = default;

  virtual EquationForm form() const = 0;
  virtual const ErasedScheme<D>& scheme() const = 0;
  /// Those of a View that the kernel reads, or zeros.
  virtual Indices<D> array_strides() const = 0;

  // Of this rank's cells alone. The first is thorough, and the next two are glances.
  virtual Survey<D> survey(const Cells& cells, double time, bool strict) const = 0;
  virtual Survey<D> glance(const Cells& cells, double time, RowTurns turns) const = 0;
  virtual Survey<D> glance_through(const Cells& cells, const Steps& steps, bool sparsely) const = 0;
  virtual Survey<D> survey_own_densities(const Space& space, const Store<Real, D>& store,
                                         Index step, double time, double reference,
                                         Range seen) const = 0;
  virtual Push push(const Space& space, const PushRequest<D>& request,
                    const Links& links) const = 0;

  /// Null if the flux cannot give each link a velocity.
  virtual std::shared_ptr<LinkFlow<Real, D, Space>> link_flow(
      const Domain<D, Space>& domain) const = 0;

  virtual std::unique_ptr<const Kernel<Real, D, Space>> kernel(const Plan<D>& plan,
                                                               const Links& links) const = 0;
  virtual void populate(const Space& space, const Store<Real, D>& store, const Plan<D>& plan,
                        const Links& links, const StartField<Real, D>& start) const = 0;
  virtual void convert(const Space& space, const Store<Real, D>& store, Index step,
                       const Plan<D>& from, const Plan<D>& to, const Links& links,
                       Start kind) const = 0;
  virtual RingingSums ringing(const Space& space, const Store<Real, D>& store, Index step,
                              const Plan<D>& plan, const Links& links) const = 0;
};

template <class Real, int D, class Space, AnyEquation E, AnyScheme S>
class DiscretisationOf final : public Discretisation<Real, D, Space> {
  using User = decltype(bind_terms<Space>(std::declval<E>(), Frame<D>{}));
  using Cells = typename Discretisation<Real, D, Space>::Cells;
  using Links = LinkVelocities<Real, D>;
  using Flux = typename User::Flux;
  using OnLattice = LatticeEquation<Real, S, User>;

 public:
  DiscretisationOf(const E& equation, const S& scheme, const Frame<D>& frame)
      : equation_(equation), user_(bind_terms<Space>(equation, frame)), scheme_(scheme) {}

  EquationForm form() const override { return User::form(); }
  const ErasedScheme<D>& scheme() const override { return scheme_; }
  Indices<D> array_strides() const override { return user_.array_strides(); }

  Survey<D> survey(const Cells& cells, double time, bool strict) const override {
    return survey_cells(
        cells.domain.space, cells.domain.numbering,
        SurveyCell<User, Look::close>{{user_, cells.probe, strict}, cells.solid, time});
  }

  Survey<D> glance(const Cells& cells, double time, RowTurns turns) const override {
    return glance_at_cells<Space, User>(cells.domain.space, cells.domain.numbering,
                                        {{user_, cells.probe}, cells.solid, time}, turns);
  }

  Survey<D> glance_through([[maybe_unused]] const Cells& cells, [[maybe_unused]] const Steps& steps,
                           [[maybe_unused]] bool sparsely) const override {
    if constexpr (User::varies_in_time) {
      const SurveyTile<User> tile{
          {user_, cells.probe}, cells.solid, cells.domain.numbering, steps, sparsely};
      return survey_steps(cells.domain.space, tile);
    } else {
      return {};
    }
  }

  Survey<D> survey_own_densities([[maybe_unused]] const Space& space,
                                 [[maybe_unused]] const Store<Real, D>& store,
                                 [[maybe_unused]] Index step, [[maybe_unused]] double time,
                                 [[maybe_unused]] double reference,
                                 [[maybe_unused]] Range seen) const override {
    Survey<D> found;
    if constexpr (User::varies_in_space && (User::has_source || !User::linear_transport)) {
      found = reduce_cells<Survey<D>>(
          "relaxlb::survey_own_densities", space, store.layout.numbering,
          SurveyOwnDensity<Real, User>{user_, store, step, time, reference, seen});
    }
    return found;
  }

  Push push(const Space& space, const PushRequest<D>& request, const Links& links) const override {
    return reduce_cells<Push>("relaxlb::push", space, request.numbering,
                              PushCell<Real, User>{user_, request, links});
  }

  std::shared_ptr<LinkFlow<Real, D, Space>> link_flow(
      [[maybe_unused]] const Domain<D, Space>& domain) const override {
    if constexpr (GivesFaces<Flux>) {
      return std::make_shared<LinkFlowOf<Real, D, Space, Flux>>(domain, user_.flux);
    } else {
      return nullptr;
    }
  }

  std::unique_ptr<const Kernel<Real, D, Space>> kernel(const Plan<D>& plan,
                                                       const Links& links) const override {
    if constexpr (!AlwaysLinked<Flux>) {
      if constexpr (OnLattice::by_axis && OnLattice::single_time &&
                    (User::has_source || !User::constant_diffusivity)) {
        if (!plan.linked && !plan.parameters.psi_by_axis)
          return kernel_of<false, false>(plan, links);
      }
      if (!plan.linked) return kernel_of<true, false>(plan, links);
    }
    return kernel_of<true, OnLattice::linked>(plan, links);
  }

  void populate(const Space& space, const Store<Real, D>& store, const Plan<D>& plan,
                const Links& links, const StartField<Real, D>& start) const override {
    for_each_cell("relaxlb::populate", space, store.layout.numbering,
                  PopulateCell<Real, OnLattice>{under(plan, links), store, start});
    space.fence();
  }

  void convert(const Space& space, const Store<Real, D>& store, Index step, const Plan<D>& from,
               const Plan<D>& to, const Links& links, Start kind) const override {
    for_each_cell("relaxlb::convert", space, store.layout.numbering,
                  ConvertCell<Real, OnLattice>{under(from, links), under(to, links), store, step,
                                               kind == Start::consistent});
    space.fence();
  }

  RingingSums ringing(const Space& space, const Store<Real, D>& store, Index step,
                      const Plan<D>& plan, [[maybe_unused]] const Links& links) const override {
    if constexpr (OnLattice::linked) {
      return sample_ringing(space, store, step, LinkedPsi<OnLattice>{under(plan, links)},
                            plan.parameters.weights);
    } else {
      return sample_ringing(space, store, step, PlainPsi<D>{plan.parameters.weights},
                            plan.parameters.weights);
    }
  }

 private:
  OnLattice under(const Plan<D>& plan, const Links& links) const {
    return {scheme_.typed(), user_, plan, links};
  }

  template <bool ByAxis, bool Linked>
  std::unique_ptr<const Kernel<Real, D, Space>> kernel_of(const Plan<D>& plan,
                                                          const Links& links) const {
    using Equation = LatticeEquation<Real, S, User, ByAxis, Linked>;
    return std::make_unique<KernelOf<Real, D, Space, Equation>>(
        Equation{scheme_.typed(), user_, plan, links});
  }

  E equation_;  // keeps the caller's Views alive
  User user_;
  ErasedSchemeOf<S, Real> scheme_;
};

}  // namespace relaxlb::detail
