#pragma once

#include <cstdint>
#include <relaxlb/kernel/enthalpy.hpp>

namespace relaxlb::detail {

/// What a flux's slope or a diffusivity depends on.
struct Dependence {
  bool density = false;
  bool place = false;
  bool time = false;
  bool may_change = false;  // with the time, or by what the caller writes into a View

  template <class Term>
  static constexpr Dependence of() {
    Dependence found{false, Term::varies_in_space, Term::varies_in_time, Term::may_change};
    if constexpr (requires { Term::varies_with_density; }) {
      found.density = Term::varies_with_density;
    } else {
      found.density = !Term::linear;
    }
    return found;
  }
};

/// What kind of equation one density obeys. All that needs no types asks this.
struct EquationForm {
  enum class Flux : std::uint8_t {
    constant_velocity,
    general,
    face_velocities,
    incompressible,  // on faces too, but in the advective form u . grad rho
    coupled          // it sees all species
  };
  enum class Shape : std::uint8_t { scalar, diagonal, tensor };
  enum class Source : std::uint8_t { none, own, coupled };
  /// Where the scheme lets each face have its own diffusivity.
  enum class Faces : std::uint8_t { never, where_it_vanishes, where_better };
  enum class Role : std::uint8_t { alone, among_others, immobile };

  Dependence flux{};
  Dependence diffusivity{};
  Flux flux_kind = Flux::general;
  Shape shape = Shape::scalar;
  Source source = Source::none;
  Storage storage = Storage::none;
  Faces faces = Faces::never;
  Role role = Role::alone;
  bool walls_react = false;

  bool constant_velocity() const { return flux_kind == Flux::constant_velocity; }
  bool advective() const { return flux_kind == Flux::incompressible; }
  bool gives_face_velocities() const { return flux_kind == Flux::face_velocities || advective(); }
  /// Whether each face has one velocity, which both of its cells can read.
  bool has_flow_of_faces() const {
    return constant_velocity() || (gives_face_velocities() && !flux.time);
  }
  bool has_coupled_flux() const { return flux_kind == Flux::coupled; }

  bool constant_diffusivity() const { return !diffusivity.place && !diffusivity.density; }
  bool has_tensor() const { return shape == Shape::tensor; }
  bool scalar_diffusivity_field() const {
    return shape == Shape::scalar && !constant_diffusivity();
  }
  bool diffusivity_changes_each_step() const { return diffusivity.density || diffusivity.time; }
  bool allows_face_diffusivities() const { return faces != Faces::never; }
  bool prefers_face_diffusivities() const { return faces == Faces::where_better; }
  /// Whether they may keep them in a fast flow. Their weights must then stay from step to step.
  bool allows_fast_links() const {
    return prefers_face_diffusivities() && !diffusivity_changes_each_step() && !melts();
  }

  bool has_source() const { return source == Source::own; }
  bool has_coupled_source() const { return source == Source::coupled; }
  bool has_capacity() const { return storage != Storage::none; }
  bool melts() const { return storage == Storage::latent; }
  bool is_immobile() const { return role == Role::immobile; }
  bool shares_step() const {
    return role != Role::alone || has_coupled_source() || has_coupled_flux();
  }

  bool varies_in_space() const {
    return flux.place || diffusivity.place || has_capacity() || has_source();
  }
  bool varies_in_time() const { return flux.time || diffusivity.time; }
  bool may_change() const { return flux.may_change || diffusivity.may_change; }
  bool linear_transport() const { return !flux.density && !diffusivity.density; }
  bool linear() const { return linear_transport() && !has_source() && !walls_react; }
  bool constant() const { return constant_velocity() && constant_diffusivity() && !has_capacity(); }
};

}  // namespace relaxlb::detail
