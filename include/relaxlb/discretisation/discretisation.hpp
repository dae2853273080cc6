#pragma once

#include <relaxlb/discretisation/convert.hpp>
#include <relaxlb/discretisation/lattice_equation.hpp>
#include <relaxlb/discretisation/populate.hpp>
#include <relaxlb/engine/kernel.hpp>
#include <relaxlb/fields/domain.hpp>
#include <relaxlb/planning/survey_cells.hpp>

namespace relaxlb::detail {

/// An equation and a scheme with their types erased. It never changes: given a plan, it makes the
/// kernel and the populations that go with it.
template <class Real, int D, class Space>
class Discretisation {
 public:
  virtual ~Discretisation() = default;

  virtual EquationForm form() const = 0;
  virtual const ErasedScheme<D>& scheme() const = 0;
  /// Those of a View that the kernel reads, or zeros.
  virtual Indices<D> array_strides() const = 0;
  /// Of this rank's cells alone.
  virtual Survey<D> survey(const Domain<D, Space>& domain, const std::uint8_t* solid, Range range,
                           double time) const = 0;

  virtual std::unique_ptr<const Kernel<Real, D, Space>> kernel(const Plan<D>& plan) const = 0;
  virtual void populate(const Space& space, const Store<Real, D>& store, const Plan<D>& plan,
                        const StartField<Real, D>& start) const = 0;
  virtual void convert(const Space& space, const Store<Real, D>& store, Index step,
                       const Plan<D>& from, const Plan<D>& to) const = 0;
};

template <class Real, int D, class Space, AnyEquation E, AnyScheme S>
class DiscretisationOf final : public Discretisation<Real, D, Space> {
  using User = decltype(bind_terms<Space>(std::declval<E>(), Frame<D>{}));
  using OnLattice = LatticeEquation<Real, S, User>;

 public:
  DiscretisationOf(const E& equation, const S& scheme, const Frame<D>& frame)
      : equation_(equation), user_(bind_terms<Space>(equation, frame)), scheme_(scheme) {}

  EquationForm form() const override { return User::form(); }
  const ErasedScheme<D>& scheme() const override { return scheme_; }
  Indices<D> array_strides() const override { return user_.array_strides(); }

  Survey<D> survey(const Domain<D, Space>& domain, const std::uint8_t* solid, Range range,
                   double time) const override {
    return survey_cells(domain.space, user_, domain.numbering, solid, range, time);
  }

  std::unique_ptr<const Kernel<Real, D, Space>> kernel(const Plan<D>& plan) const override {
    return std::make_unique<KernelOf<Real, D, Space, OnLattice>>(under(plan));
  }

  void populate(const Space& space, const Store<Real, D>& store, const Plan<D>& plan,
                const StartField<Real, D>& start) const override {
    for_each_cell("relaxlb::populate", space, store.layout.numbering,
                  PopulateCell<Real, OnLattice>{under(plan), store, start});
    space.fence();
  }

  void convert(const Space& space, const Store<Real, D>& store, Index step, const Plan<D>& from,
               const Plan<D>& to) const override {
    for_each_cell("relaxlb::convert", space, store.layout.numbering,
                  ConvertCell<Real, OnLattice>{under(from), under(to), store, step});
    space.fence();
  }

 private:
  OnLattice under(const Plan<D>& plan) const { return {scheme_.typed(), user_, plan}; }

  E equation_;  // keeps the caller's Views alive
  User user_;
  ErasedSchemeOf<S, Real> scheme_;
};

}  // namespace relaxlb::detail
