#include "support.hpp"

namespace policies {

/// Sets psi to its equilibrium, which is what tau_psi = 1 does.
struct Regularised : lb::Srt {
  template <class Cell>
  KOKKOS_INLINE_FUNCTION auto relax(const Cell& cell) const {
    auto moments = lb::relax_linearly(cell);
    moments.psi = cell.equilibrium.psi;
    return moments;
  }
};

/// Mrt with tau_psi = 0.8, by a `relax` of its own.
struct ByHand : lb::Srt {
  template <class Cell>
  KOKKOS_INLINE_FUNCTION auto relax(Cell cell) const {
    cell.rates.psi = 1.25;
    return lb::relax_linearly(cell);
  }
};

struct Porous {
  KOKKOS_INLINE_FUNCTION double operator()(double rho) const { return 0.1 * (rho - 1) * (rho - 1); }
};

struct Decays {
  KOKKOS_INLINE_FUNCTION lb::Vec<2> operator()(lb::Vec<2> c, lb::Vec<1> /*x*/, double /*t*/) const {
    return {-0.1 * c[0], 0.1 * c[0]};
  }
};

/// Carries rho twice as fast as the equation says.
struct Hasty {
  KOKKOS_INLINE_FUNCTION lb::Moments<double, 1> operator()(double rho, lb::Vec<1> flux,
                                                           lb::Vec<1> weights) const {
    return {rho, {2 * flux[0]}, {weights[0] * rho}};
  }
};

/// Counts phi from right to left, which turns the flow around.
struct Mirrored {
  KOKKOS_INLINE_FUNCTION lb::Moments<double, 1> to_moments(lb::Vec<3> f) const {
    return {f[0] + f[1] + f[2], {f[0] - f[2]}, {f[0] + f[2]}};
  }
  KOKKOS_INLINE_FUNCTION lb::Vec<3> to_populations(lb::Moments<double, 1> m) const {
    return {(m.psi[0] + m.phi[0]) / 2, m.rho - m.psi[0], (m.psi[0] - m.phi[0]) / 2};
  }
};

/// Chooses its own weight and tau_psi, and the tau_phi that gives the diffusivity with them.
struct Picky : lb::Srt {
  static constexpr const char* name = "Picky";
  double weight = 0.5;

  lb::LatticeParameters<1> tuned_parameters(lb::LatticeParameters<1> parameters) const {
    parameters.weights = {weight};
    parameters.phi_times[0][0] = 0.5 + parameters.diffusivity[0][0] / weight;
    parameters.psi_time = 1.2;
    return parameters;
  }
};

struct Forgetful : lb::Srt {
  static lb::LatticeParameters<1> tuned_parameters(lb::LatticeParameters<1> parameters) {
    parameters.weights = {0.5};
    return parameters;
  }
};

/// Keeps the data's range by falling back to equilibrium.
template <class Collision>
struct Cautious {
  Collision collision{};

  KOKKOS_INLINE_FUNCTION const Collision& inner() const { return collision; }
  static lb::Range kept_bounds() { return {not_a_number, not_a_number}; }

  template <class Populations, class Room>
  KOKKOS_INLINE_FUNCTION Populations limit(Populations f, const Room& room) const {
    bool inside = true;
    for (int i = 0; i < f.size(); ++i) {
      inside = inside && f[i] >= room.lowest()[i] && f[i] <= room.highest()[i];
    }
    return inside ? f : room.equilibrium();
  }
};

/// Has members that only sound like a collision's optional ones.
struct Namesake : lb::Srt {
  double limit = 0;
  int name = 0;

  KOKKOS_INLINE_FUNCTION static lb::Mrt inner() { return {}; }
};

template <class Scheme>
lb::Simulation<1> after_ten_steps(double velocity, const Scheme& scheme) {
  lb::Simulation sim(lattice<1>({23}), drift<1>({velocity}, 0.1), scheme, {.dt = 1.0});
  sim.initialize(Noise<1>{});
  sim.step(10);
  return sim;
}

}  // namespace policies

TEST_CASE("Srt, Mrt and Trt are one operator", "[policies]") {
  using policies::after_ten_steps;
  const auto srt = after_ten_steps(0.1, lb::Scheme<lb::D1Q3, lb::Srt>{});
  const auto mrt =
      after_ten_steps(0.1, lb::Scheme<lb::D1Q3, lb::Mrt>{.collision = {.tau_psi = 1.3}});
  CHECK(distance_between(srt, after_ten_steps(0.1, lb::Scheme<lb::D1Q3, lb::Mrt>{
                                                       .collision = {.tau_psi = 0.8}})) < 1e-14);
  CHECK(
      distance_between(mrt, after_ten_steps(0.1, lb::Scheme<lb::D1Q3, lb::Trt>{
                                                     .collision = {.magic = 0.3 * 0.8}})) < 1e-14);
  CHECK(distance_between(srt, mrt) > 1e-3);
}

TEST_CASE("A user's collision, equilibrium and moment map each take effect", "[policies]") {
  using namespace policies;
  const lb::Scheme<lb::D1Q3> plain;
  CHECK(distance_between(after_ten_steps(0.1, lb::Scheme<lb::D1Q3, Regularised>{}),
                         after_ten_steps(0.1, lb::Scheme<lb::D1Q3, lb::Mrt>{})) < 1e-14);
  CHECK(distance_between(after_ten_steps(0.1, lb::Scheme<lb::D1Q3, lb::Srt, Hasty>{}),
                         after_ten_steps(0.2, plain)) < 1e-14);
  CHECK(
      distance_between(
          after_ten_steps(0.1, lb::Scheme<lb::D1Q3, lb::Srt, lb::StandardEquilibrium, Mirrored>{}),
          after_ten_steps(-0.1, plain)) < 1e-14);
  CHECK(distance_between(after_ten_steps(0.1, plain), after_ten_steps(0.2, plain)) > 1e-2);
}

#if LONG_TESTS
TEST_CASE("A user's collision acts with each feature, or is refused", "[policies][long]") {
  using namespace policies;
  const auto check = [](const auto& equation) {
    const auto run = [&](const auto& scheme) {
      lb::Simulation<1> sim(lattice<1>({23}), equation, scheme,
                            {.dt = 1.0, .on_warning = [](const std::string&) {}});
      set_ends(sim, lb::Dirichlet{1.5}, lb::NoFlux{});
      sim.initialize(Noise<1>{});
      sim.step(10);
      return values_of(sim.species(0).density());
    };
    const auto own = run(lb::Scheme<lb::D1Q3, ByHand>{});
    CHECK(largest_difference(own, run(lb::Scheme<lb::D1Q3, lb::Mrt>{{0.8}})) < 1e-13);
    CHECK(largest_difference(own, run(lb::Scheme<lb::D1Q3, lb::Mrt>{{1.2}})) > 1e-4);
  };
  const Kokkos::View<double*> faces("faces", 24);
  Kokkos::deep_copy(Kokkos::subview(faces, std::pair{0, 23}), 0.001);
  check(lb::Equation(lb::Incompressible(lb::FaceVelocities(faces)), 0.1));
  check(lb::Equation(lb::LinearFlux<1>{}, Porous{}, Reaction<1>{.constant = 0.001}));
  check(drift<1>({0.02}, 0.2).with_capacity(2.0).with_latent_heat({1, 1.4, 1.6}));
  check(lb::Equation(lb::LinearFlux<1>{{0.02}}, lb::PerSpecies{0.1, 0.05}, Decays{}));
  CHECK(mentions(refusal([&] {
                   check(
                       lb::Equation(lb::LinearFlux<1>{{0.02}}, lb::PerSpecies{0.1, 0.0}, Decays{}));
                 }),
                 {"species 1", "stays put", "DefaultScheme"}));
}
#endif

TEST_CASE("A user's collision chooses its parameters, within the limits", "[policies]") {
  using namespace policies;
  const lb::Scheme<lb::D1Q3, lb::Mrt> same{{.tau_psi = 1.2}, {.weight = 0.5}};
  CHECK(distance_between(after_ten_steps(0.1, lb::Scheme<lb::D1Q3, Picky>{}),
                         after_ten_steps(0.1, same)) < 1e-14);
  for (const double weight : {1.5, 0.005, not_a_number}) {
    CHECK(
        mentions(refusal([&] { after_ten_steps(0.1, lb::Scheme<lb::D1Q3, Picky>{{{}, weight}}); }),
                 {fmt::format("Picky chose the weights ({})", weight), "at most 1"}));
  }
  CHECK(mentions(refusal([] { after_ten_steps(0.1, lb::Scheme<lb::D1Q3, Forgetful>{}); }),
                 {"diffusivity of 0.15", "the equation has 0.1"}));
  CHECK(distance_between(after_ten_steps(0.1, lb::Scheme<lb::D1Q3, Namesake>{}),
                         after_ten_steps(0.1, lb::Scheme<lb::D1Q3>{})) < 1e-14);
}

TEST_CASE("A user's limiter gets the step, the walls and the checks that keep bounds",
          "[policies]") {
  using Scheme = lb::Scheme<lb::D1Q3, policies::Cautious<lb::Srt>>;
  const auto front = [](const auto& scheme, lb::Sweep sweep) {
    lb::Simulation sim(unit_box<1>(50), drift<1>({1}, 1e-5), scheme, {.sweep = sweep});
    sim.set_boundary(Face::x_min, lb::Dirichlet{1.0});
    sim.set_boundary(Face::x_max, lb::Outflow{});
    sim.initialize(0.0);
    sim.advance_to(0.5);
    return sim;
  };
  CHECK(front(lb::Scheme<lb::D1Q3>{}, lb::Sweep::automatic).maximum() > 1.04);
  for (const lb::Sweep sweep : {lb::Sweep::automatic, lb::Sweep::cells}) {
    const auto sim = front(Scheme{}, sweep);
    CHECK(sim.minimum() > -1e-14);
    CHECK(sim.maximum() < 1 + 1e-14);
    CHECK(sim.summary().bounds.upper == 1);
    CHECK(lb::probe(sim, {0.4}) > 0.9);
    CHECK(lb::probe(sim, {0.6}) < 0.1);
    CHECK(std::abs(sim.mass() - sim.inflow(Face::x_min).total - sim.inflow(Face::x_max).total) <
          1e-14);
  }
  CHECK(mentions(refusal([] { policies::after_ten_steps(0.4, Scheme{}); }),
                 {"Courant number", "that the collision needs"}));
}

TEST_CASE("Entropic never leaves more entropy than Srt", "[policies]") {
  Random random(3);
  int lower = 0;
  for (int trial = 0; trial < 200; ++trial) {
    const double tau = random.real(0.5, 1.5);
    const lb::detail::UniformTerms<2> terms{
        {.velocity = {random.real(-0.3, 0.3), random.real(-0.3, 0.3)},
         .weights = {1.0 / 3, 1.0 / 3},
         .phi_times = {{{tau, 0}, {0, tau}}},
         .psi_time = tau}};
    lb::Vec<5> entropic{};
    for (double& value : entropic) value = random.real(0.1, 1);
    lb::Vec<5> srt = entropic;
    const lb::detail::CellUpdate<lb::Scheme<lb::D2Q5>, double> plain{{}, terms.parameters.weights};
    const lb::Vec<5> g = plain.maxwellian(lb::detail::sum(srt), terms);
    plain.without_limiter(srt, terms);
    lb::detail::CellUpdate<lb::Scheme<lb::D2Q5, lb::Entropic>, double>{{}, terms.parameters.weights}
        .without_limiter(entropic, terms);

    double gain = 0;
    for (int i = 0; i < 5; ++i) gain += (entropic[i] * entropic[i] - srt[i] * srt[i]) / g[i];
    CHECK(gain < 1e-13);
    CHECK(std::abs(entropic[3] - entropic[0] - (srt[3] - srt[0])) < 1e-14);
    CHECK(std::abs(lb::detail::sum(entropic) - lb::detail::sum(srt)) < 1e-14);
    lower += gain < -1e-6 ? 1 : 0;
  }
  CHECK(lower > 150);
}

TEST_CASE("Tuned says when it cannot tune", "[policies]") {
  const lb::Equation burgers(Quadratic<1>{{}, {0.1}}, 0.1);
  lb::Simulation tuned(lattice<1>({23}), burgers, lb::Scheme<lb::D1Q3, lb::Tuned>{});
  lb::Simulation plain(lattice<1>({23}), burgers, lb::Scheme<lb::D1Q3>{});
  for (auto* sim : {&tuned, &plain}) {
    sim->initialize(Noise<1>{});
    sim->step(10);
  }
  CHECK(distance_between(tuned, plain) < 1e-14);
  CHECK(mentions(to_string(tuned.summary()), {"Tuned needs a LinearFlux", "Srt"}));
}
