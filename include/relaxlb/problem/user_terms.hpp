#pragma once

#include <relaxlb/problem/capacity.hpp>
#include <relaxlb/problem/diffusivity.hpp>
#include <relaxlb/problem/equation_form.hpp>
#include <relaxlb/problem/flows.hpp>

namespace relaxlb::detail {

/// An equation's terms on one block, each behind one call, and still in the user's units.
/// They point into the caller's Views, and do not keep them alive.
template <int D, class FluxType, class DiffusivityType, class SourceType, class MaterialType>
struct UserTerms {
  using Flux = FluxType;
  using Diffusivity = DiffusivityType;
  using Source = SourceType;
  using Mu = std::invoke_result_t<Diffusivity, double, Place<D>>;

  static constexpr int d = D;
  static constexpr bool has_source = is_own_source<Source>;
  static constexpr bool has_coupled_source = std::same_as<Source, CoupledSource>;
  static constexpr bool has_coupled_flux = std::same_as<Flux, CoupledFlux<D>>;
  static constexpr Storage storage = MaterialType::storage;
  static constexpr bool has_capacity = storage != Storage::none;
  static constexpr bool has_tensor = std::same_as<Mu, Matrix<D>>;
  static constexpr bool linear_transport = Flux::linear && !Diffusivity::varies_with_density;
  static constexpr bool constant_velocity = std::same_as<Flux, ConstantVelocity<D>>;
  static constexpr bool constant_diffusivity =
      !Diffusivity::varies_in_space && !Diffusivity::varies_with_density;
  static constexpr bool transport_varies_in_space =
      Flux::varies_in_space || Diffusivity::varies_in_space || has_capacity;
  static constexpr bool varies_in_space = transport_varies_in_space || has_source;
  static constexpr bool varies_in_time = Flux::varies_in_time || Diffusivity::varies_in_time;

  Flux flux;
  Diffusivity diffusivity;
  Source source;
  Frame<D> frame;
  MaterialType material;

  /// For a kernel, with `other` as their diffusivity.
  template <class Other>
  UserTerms<D, Flux, Other, Source, AnyMaterial<storage>> erased(const Other& other) const {
    return {flux, other, source, frame, {}};
  }

  static EquationForm form() {
    using Form = EquationForm;
    return {.flux = Dependence::of<Flux>(),
            .diffusivity = Dependence::of<Diffusivity>(),
            .flux_kind = constant_velocity           ? Form::Flux::constant_velocity
                         : has_coupled_flux          ? Form::Flux::coupled
                         : Advective<Flux>           ? Form::Flux::incompressible
                         : GivesFaceVelocities<Flux> ? Form::Flux::face_velocities
                                                     : Form::Flux::general,
            .shape = has_tensor   ? Form::Shape::tensor
                     : Number<Mu> ? Form::Shape::scalar
                                  : Form::Shape::diagonal,
            .source = has_source           ? Form::Source::own
                      : has_coupled_source ? Form::Source::coupled
                                           : Form::Source::none,
            .storage = storage};
  }

  /// Those of a View that the terms read, or zeros.
  Indices<D> array_strides() const {
    if constexpr (GivesFaces<Flux>) {
      if (flux.strides() != Indices<D>{}) return flux.strides();
    }
    if constexpr (ReadsArrays<Diffusivity>) {
      return diffusivity.arrays[0].strides;
    } else {
      return {};
    }
  }
};

template <class Terms>
concept AnyUserTerms = requires {
  { Terms::form() } -> std::same_as<EquationForm>;
};

/// Checks the values and shapes of an equation's terms.
template <class Space, AnyEquation E, int D>
auto bind_terms(const E& equation, const Frame<D>& frame) {
  auto flux = bind_flux<Space>(equation.flux, frame);
  auto mu = bind_diffusivity<Space>(equation.diffusivity, frame);
  auto material = bind_material<Space>(equation, frame);
  return UserTerms<D, decltype(flux), decltype(mu), decltype(E::source), decltype(material)>{
      flux, mu, equation.source, frame, material};
}

/// Says in one sentence what is wrong with each term.
template <AnyEquation E, int D, class Space>
constexpr bool check_equation() {
  using Source = decltype(E::source);
  constexpr bool flux = FluxTerm<decltype(E::flux), D, Space>;
  constexpr bool diffusivity = DiffusivityTerm<decltype(E::diffusivity), D, Space>;
  constexpr bool source = !is_own_source<Source> || NumberOf<Source, double, Vec<D>, double>;
  constexpr bool flow = is_incompressible<decltype(E::flux)>;
  static_assert(
      flux || !flow,
      "relaxlb: Incompressible takes a velocity View, VelocityComponents, FaceVelocities, or a "
      "callable (x) or (x, t) that returns Vec<D>");
  static_assert(flux || flow,
                "relaxlb: a flux must be a LinearFlux<D>, a velocity View, or a callable (rho) or "
                "(rho, x, t) that returns Vec<D>");
  static_assert(
      diffusivity,
      "relaxlb: a diffusivity must be a number, a Vec<D>, a Matrix<D>, a callable (x), "
      "(x, t), (rho), (rho, x) or (rho, x, t) that returns one of these, or a rank-D View");
  static_assert(source, "relaxlb: a source must be a callable (rho, x, t) that returns a number");
  static_assert(HasValidCapacity<E, D>,
                "relaxlb: a capacity must be a number, a callable (x) or a rank-D View");
  static_assert(HasValidShare<E, D>,
                "relaxlb: the share that melts must be a number, a callable (x) or a rank-D View");
  return flux && diffusivity && source && HasValidCapacity<E, D> && HasValidShare<E, D>;
}

}  // namespace relaxlb::detail
