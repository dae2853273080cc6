#include "species.hpp"

#ifdef WITH_CHECKPOINT
#include <relaxlb/checkpoint.hpp>
#endif

#include "scratch.hpp"
#include "support.hpp"

namespace species {

using Line = lb::Simulation<1>;

Line slab(Index cells, const Network<1>& network, lb::Vec<3> mu, double speed = 0,
          const lb::Options& options = {}) {
  return {unit_box<1>(cells),
          lb::Equation(lb::LinearFlux<1>{{speed}}, lb::PerSpecies{mu[0], mu[1], mu[2]}, network),
          options};
}

double total_mass(const auto& sim) {
  return sim.species(0).mass() + sim.species(1).mass() + sim.species(2).mass();
}

const Network<1> robertson{.a_to_b = 0.04, .b_and_b = 3e7, .b_and_c = 1e4};

/// 1 + cos(2 pi x) of A, times what is left of each part.
struct Ripple {
  double mean = 1;
  double amplitude = 1;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x) const {
    return mean + amplitude * cos(2 * pi * x[0]);
  }
};

struct Thinning {
  KOKKOS_INLINE_FUNCTION double operator()(double rho) const { return 0.002 + 0.018 * rho; }
};

TEST_CASE("Species that do nothing to each other run as they do alone", "[species]") {
  const lb::Grid<2> grid{.upper = {1, 1}, .cells = {21, 21}};
  const lb::LinearFlux<2> flow{{0.2, 0.1}};
  const lb::Options options{.dt = step_for(1.2, grid, 0.01),
                            .on_warning = [](const std::string&) {}};
  lb::Simulation both(
      grid, lb::Equation(lb::PerSpecies{flow, lb::LinearFlux<2>{}}, lb::PerSpecies{0.01, 0.02}),
      options);
  lb::Simulation first(grid, lb::Equation(flow, 0.01), options);
  lb::Simulation second(grid, lb::Equation(lb::LinearFlux<2>{}, 0.02), options);
  set_all_faces(both, lb::PerSpecies{lb::Dirichlet{1.0}, lb::NoFlux{}});
  set_all_faces(first, lb::Dirichlet{1.0});
  set_all_faces(second, lb::NoFlux{});
  both.initialize(lb::PerSpecies{0.0, Noise<2>{}});
  first.initialize(0.0);
  second.initialize(Noise<2>{});
  for (lb::Simulation<2>* sim : {static_cast<lb::Simulation<2>*>(&both), &first, &second})
    sim->step(50);
  CHECK(distance_between(both.species(0), first) == 0);
  CHECK(distance_between(both.species(1), second) == 0);
  CHECK(both.species(0).inflow(Face::y_max).total == first.inflow(Face::y_max).total);
  CHECK(values_of(both.species(1).flux()) == values_of(second.flux()));
  // The second one's arrays start a page or two later.
  CHECK(std::abs(both.summary().bytes - first.summary().bytes - second.summary().bytes) < 8192);
}

TEST_CASE("The coupling is of second order, on one clock", "[species]") {
  // A turns into B, which diffuses more slowly.
  const double k = 3;
  const double t = 0.3;
  const double fast = k + 0.02 * 4 * pi * pi;
  const double slow = 0.005 * 4 * pi * pi;
  const Ripple exact{1 - std::exp(-k * t),
                     k * (std::exp(-slow * t) - std::exp(-fast * t)) / (fast - slow)};
  std::vector<double> errors;
  for (const Index cells : {32, 64}) {
    Line sim = slab(cells, {.a_to_b = k}, {0.02, 0.005, 0});
    sim.initialize(lb::PerSpecies{Ripple{}, 0.0, 0.0});
    sim.advance_to(t);
    CHECK(sim.species(1).time() == t);
    errors.push_back(sim.species(1).error(exact).linf);
  }
  CHECK(errors[1] < 2e-4);
  CHECK(errors[0] / errors[1] > 3.7);
}

TEST_CASE("Robertson's kinetics take the step of the transport", "[species]") {
  const auto sweep = GENERATE(lb::Sweep::automatic, lb::Sweep::cells);
  Line alone(unit_box<1>(10), drift<1>({0}, 1e-3));
  alone.initialize(1.0);
  Line sim = slab(10, robertson, {1e-3, 1e-3, 1e-3}, 0, {.sweep = sweep});
  sim.initialize(lb::Vec<3>{1, 0, 0});
  CHECK(sim.dt() == alone.dt());
  sim.advance_to(40);
  CHECK(sim.summary().substeps == 1);
  // By SciPy's Radau, to 1e-12.
  CHECK(sim.species(0).error(0.7158270687).linf < 1e-5);
  CHECK(sim.species(1).error(9.185534765e-6).linf < 1e-9);
  CHECK(sim.species(2).error(0.2841637457).linf < 1e-5);
  CHECK(std::abs(total_mass(sim) - 1) < 1e-13);
}

TEST_CASE("Robertson's kinetics in a diffusing slab agree with the method of lines", "[species]") {
  Line sim = slab(40, robertson, {1e-3, 5e-4, 2e-4});
  set_all_faces(sim, lb::NoFlux{});
  sim.initialize(lb::PerSpecies{Ripple{}, 0.0, 0.0});
  sim.advance_to(20);
  // SciPy's Radau on 800 cells of finite volumes, at x = 1/4.
  const lb::Vec<3> expected{0.78705, 1.24101e-05, 0.216453};
  for (int k = 0; k < 3; ++k)
    CHECK(std::abs(lb::probe(sim.species(k), {0.25}) / expected[k] - 1) < 2e-3);
  CHECK(std::abs(total_mass(sim) - 1) < 1e-13);
  CHECK(sim.species(1).minimum() > 0);
}

TEST_CASE("Drawn networks keep their sums and their signs", "[species]") {
  Random random(GENERATE(range(0U, 12U)));
  const auto rate = [&] {
    return random.integer(0, 2) == 0 ? 0 : std::pow(10, random.real(-1, 8));
  };
  const Network<1> network{rate(), std::min(rate(), 1e4), rate(), rate(), rate(), rate(), rate()};
  Line sim =
      slab(random.integer(5, 20), network,
           {0.01, random.real(0.001, 0.01), 0.01 * static_cast<double>(random.integer(0, 1))});
  sim.initialize(Halves<1, 3>{{1, 0, 0}, {0, random.real(0.1, 2), 0}});
  const double mass = total_mass(sim);
  sim.step(12);
  CHECK(std::abs(total_mass(sim) / mass - 1) < 1e-11);
  for (int k = 0; k < 3; ++k) CHECK(sim.species(k).minimum() > -1e-3);
}

TEST_CASE("Reactions take steps of their own where nothing moves", "[species]") {
  SECTION("a sink that saturates stops at 0") {
    Line sim = slab(3, {.a_to_b = 1e6, .saturation = 1e6}, {0, 0, 0}, 0, {.dt = 0.3});
    sim.initialize(lb::Vec<3>{1, 0, 0});
    sim.step(3);
    CHECK(sim.species(0).error(0.1).linf < 1e-5);
    sim.step(3);
    CHECK(sim.species(0).error(0.0).linf < 1e-8);
  }
  SECTION("a feed that ends early in a step is not missed") {
    Line sim = slab(3, {.feed = 100, .feeding = {-1, 0.01}}, {0, 0, 0}, 0, {.dt = 1.0});
    sim.initialize(0.0);
    sim.step(2);
    CHECK(sim.species(0).error(1.0).linf < 1e-3);
    CHECK(std::abs(sim.species(0).produced() - sim.species(0).mass()) < 1e-14);
  }
  SECTION("nor is a pulse within a step") {
    const auto sweep = GENERATE(lb::Sweep::automatic, lb::Sweep::cells);
    const double from = GENERATE(0.1, 1.2, 1.71, 2.62);
    Line sim = slab(3, {.feed = 25, .feeding = {from, from + 0.04}}, {0, 0, 0}, 0,
                    {.dt = 1.0, .sweep = sweep});
    sim.initialize(0.0);
    sim.step(3);
    CHECK(sim.species(0).error(1.0).linf < 1e-3);
  }
  SECTION("any rate is followed") {
    const double k = GENERATE(0.1, 0.5, 2.0, 8.0);
    Line sim = slab(3, {.a_to_b = k}, {0, 0, 0}, 0, {.dt = 1.0});
    sim.initialize(lb::Vec<3>{1, 0, 0});
    sim.step(2);
    CHECK(sim.species(0).error(std::exp(-2 * k)).linf < 1e-4);
  }
}

TEST_CASE("A diffusivity follows a density that another species makes", "[species]") {
  // B rises from 0 to 1 + cos(2 pi x) / 100 at once, where its diffusivity is 0.02.
  lb::Simulation sim(unit_box<1>(32),
                     lb::Equation(lb::LinearFlux<1>{}, lb::PerSpecies{0.0, Thinning{}, 0.0},
                                  Network<1>{.a_to_b = 1e4}),
                     {.on_warning = [](const std::string&) {}});
  sim.initialize(lb::PerSpecies{Ripple{1, 0.01}, 0.0, 0.0});
  sim.advance_to(1);
  CHECK(sim.species(1).error(Ripple{1, 0.01 * std::exp(-0.02 * 4 * pi * pi)}).linf < 2e-4);
}

TEST_CASE("A sorbed species stays put, and holds the other back", "[species]") {
  // With three times as much sorbed as dissolved, a wave moves and spreads four times more slowly.
  Line sim = slab(48, {.a_to_b = 3e6, .b_to_a = 1e6}, {0.01, 0, 0}, 1);
  sim.initialize(lb::PerSpecies{Ripple{4, 4}, 0.0, Noise<1>{}});
  const auto sorbent = values_of(sim.species(2).density());
  sim.advance_to(2);
  const double left = std::exp(-0.01 * 4 * pi * pi * 2 / 4);
  CHECK(sim.species(0).error(Ripple{1, -left}).linf < 0.015);
  CHECK(values_of(sim.species(2).density()) == sorbent);

  std::string warning;
  Line hasty =
      slab(48, {.a_to_b = 3e6, .b_to_a = 1e6}, {0.01, 0, 0}, 1,
           {.dt = 0.006, .on_warning = [&](const std::string& words) { warning += words; }});
  hasty.initialize(1.0);
  hasty.step();
  CHECK(mentions(warning, {"dt = 0.006 is inaccurate", "move apart"}));
}

TEST_CASE("Each species has its own capacity", "[species]") {
  const auto sweep = GENERATE(lb::Sweep::automatic, lb::Sweep::cells);
  const lb::Equation equation(lb::LinearFlux<1>{}, lb::PerSpecies{0.01, 0.02, 0.0},
                              Network<1>{.a_to_b = 2, .b_to_a = 2});
  lb::Simulation sim(unit_box<1>(19), equation.with_capacity(lb::PerSpecies{2.0, 5.0, 1.0}),
                     {.sweep = sweep});
  sim.initialize(lb::Vec<3>{1, 0, 0});
  sim.advance_to(0.5);
  const double gap = std::exp(-2 * (0.5 + 0.2) * 0.5);
  CHECK(sim.species(0).error((2 + 5 * gap) / 7).linf < 1e-4);
  CHECK(sim.species(1).error((2 - 2 * gap) / 7).linf < 1e-4);
  CHECK(std::abs(total_mass(sim) - 2) < 1e-13);
}

TEST_CASE("Each species has its own bounds", "[species]") {
  using Scheme = lb::Scheme<lb::D1Q3, lb::Bounded<lb::Srt>>;
  std::string warnings;
  const lb::Options options{.on_warning = [&](const std::string& words) { warnings += words; },
                            .names = {"A", "B", "C"}};
  const lb::Equation equation(lb::LinearFlux<1>{{1}}, lb::PerSpecies{1e-5, 1e-5, 1e-5},
                              Network<1>{.a_and_b = 20});
  const Halves<1, 3> apart{{1, 0, 0}, {0, 1, 0}};
  lb::Simulation sim(unit_box<1>(64), equation, Scheme{}, options);
  sim.initialize(apart);
  sim.advance_to(0.5);
  for (int k = 0; k < 3; ++k) CHECK(sim.species(k).minimum() > -1e-14);
  CHECK(sim.species("A").maximum() < 1 + 1e-14);
  CHECK(sim.species("A").summary().bounds.upper == 1);
  CHECK(mentions(warnings, {"for C, ", "upper bound is inf"}));
  CHECK(sim.summary().warnings.size() == sim.species("C").summary().warnings.size());

  lb::Simulation capped(unit_box<1>(64), equation,
                        lb::PerSpecies{Scheme{}, Scheme{}, Scheme{{.upper = 0.01}}}, options);
  capped.initialize(apart);
  CHECK(mentions(refusal([&] { capped.advance_to(2); }),
                 {"for C, ", "past Bounded's upper bound of 0.01"}));

  lb::Simulation plain(unit_box<1>(64), equation, lb::Scheme<lb::D1Q3>{}, options);
  plain.initialize(apart);
  plain.advance_to(0.5);
  plain.species(0).mass();
  CHECK(mentions(warnings, {"for A, the scheme overshoots"}));
}

TEST_CASE("A mixture's result depends on neither the sweep nor the reads", "[species]") {
  const auto started = [](const lb::Options& options) {
    auto sim = species_reactor(lb::Partition<2>(reactor_grid), options);
    sim.initialize(lb::PerSpecies{Noise<2>{}, 0.0, 0.25});
    return sim;
  };
  auto whole = started({});
  auto by_steps = started({.tiling = {.steps = 3, .tile_bytes = 4096}});
  auto by_cells = started({.sweep = lb::Sweep::cells});
  const lb::Vec<3> masses{whole.species(0).mass(), whole.species(1).mass(),
                          whole.species(2).mass()};
  for (int step = 0; step < 4; ++step) {
    for (auto* sim : {&whole, &by_cells, &by_steps}) sim->step(5);
    if (step % 3 == 0) by_steps.species(step % 2).flux();
    lb::probe(by_steps.species(1), {0.2, 0.3});
  }
  CHECK(distance_of_species(whole, by_steps) == 0);
  CHECK(distance_of_species(whole, by_cells) < 1e-12);
  const lb::Vec<2> centre = reactor_grid.centre({3, 4});
  CHECK(std::abs(lb::probe(by_steps.species("B"), centre) -
                 values_of(whole.species(1).density())[3 * 24 + 4]) < 1e-13);

  whole.set_boundary(Face::x_min,
                     lb::PerSpecies{lb::NoFlux{}, lb::Dirichlet{0.3}, lb::TotalFlux{0.5}});
  whole.advance_to(whole.time() + 0.0371);
  for (int k = 0; k < 3; ++k)
    CHECK(std::abs(whole.species(k).mass() - masses[k] - booked(whole.species(k))) < 1e-13);
  CHECK(std::abs(whole.species(2).inflow(Face::x_min).total - 0.5 * 0.0371) < 1e-14);
  CHECK(std::abs(whole.species(0).produced() + whole.species(1).produced() +
                 whole.species(2).produced()) < 1e-13);
}

TEST_CASE("A mixture of floats follows one of doubles", "[species]") {
  auto single = species_reactor<float>(lb::Partition<2>(reactor_grid));
  auto twice = species_reactor(lb::Partition<2>(reactor_grid));
  single.initialize(lb::PerSpecies{Noise<2>{}, 1.0, 300.0});
  twice.initialize(lb::PerSpecies{Noise<2>{}, 1.0, 300.0});
  single.advance_to(0.1);
  twice.advance_to(0.1);
  CHECK(distance_of_species(single, twice) < 1e-4);
}

TEST_CASE("Steady states of species keep what the reactions conserve", "[species]") {
  SECTION("a chain between walls") {
    // A'' = 4 A, and A + B diffuses with no source.
    Line sim = slab(40, {.a_to_b = 0.04}, {0.01, 0.01, 0});
    sim.set_boundary(Face::x_min,
                     lb::PerSpecies{lb::Dirichlet{1.0}, lb::Dirichlet{0.0}, lb::NoFlux{}});
    sim.set_boundary(Face::x_max, lb::NoFlux{});
    sim.initialize(0.0);
    const bool solves = GENERATE(true, false);
    REQUIRE(
        (solves ? lb::solve_steady_state(sim) : lb::run_to_steady_state(sim, {.tolerance = 1e-4}))
            .reached);
    CHECK((sim.time() == 0) == solves);
    CHECK(std::abs(lb::probe(sim.species(0), {0.5}) - std::cosh(1) / std::cosh(2)) < 5e-4);
    CHECK(std::abs(lb::probe(sim.species(0), {0.5}) + lb::probe(sim.species(1), {0.5}) - 1) <
          (solves ? 1e-6 : 1e-4));
    CHECK(std::abs(sim.species(0).inflow(Face::x_min).rate / (0.02 * std::tanh(2)) - 1) < 1e-3);
    for (int k = 0; k < 2; ++k)
      CHECK(std::abs(sim.species(k).mass() - booked(sim.species(k))) < 1e-12);
  }
  SECTION("a fast isotherm in a closed box") {
    Line sim = slab(24, {.a_to_b = 3e4, .saturation = 1, .b_to_a = 1e4}, {0.01, 0, 0});
    sim.initialize(lb::PerSpecies{Ripple{2.5, 2.5}, 0.0, 0.0});
    REQUIRE(lb::solve_steady_state(sim).reached);
    CHECK(sim.species(0).error(1.0).linf < 1e-6);
    CHECK(sim.species(1).error(1.5).linf < 1e-6);
    CHECK(std::abs(total_mass(sim) - 2.5) < 1e-11);
  }
  SECTION("a state that is steady but not stable is left") {
    // B grows logistically to 2.
    Line sim = slab(8, {.b_to_c = -0.02, .b_and_b = 0.01}, {0.01, 0.01, 0.01});
    sim.initialize(lb::Vec<3>{0, 1e-4, 3});
    REQUIRE(lb::solve_steady_state(sim).reached);
    CHECK(sim.species(1).error(2.0).linf < 1e-5);
  }
  SECTION("there is none") {
    std::string warning;
    Line sim = slab(4, {.b_to_a = -5}, {0.01, 0.01, 0}, 0,
                    {.on_warning = [&](const std::string& words) { warning = words; }});
    sim.initialize(1.0);
    CHECK(!lb::solve_steady_state(sim).reached);
    CHECK(mentions(warning, {"no steady state is found"}));
    CHECK(sim.species(1).error(1.0).linf == 0);
  }
  SECTION("the search fails, and leaves the run as it was") {
    Line sim =
        slab(4, {.b_and_b = -1}, {0.01, 0.01, 0}, 0, {.on_warning = [](const std::string&) {}});
    sim.initialize(lb::Vec<3>{0, 0.004, 0});
    CHECK(mentions(lb::solve_steady_state(sim).reason, {"do not stay finite"}));
    const auto stop = [](const lb::SteadyStatus&) { throw lb::Error("stop"); };
    CHECK(refusal([&] { (void)lb::solve_steady_state(sim, {}, stop); }) == "stop");
    CHECK(sim.species(1).error(0.004).linf < 1e-17);
  }
  SECTION("the tolerance is below rounding") {
    Line sim =
        slab(4, {.feed = 1e-9}, {0.01, 0.01, 0}, 0, {.on_warning = [](const std::string&) {}});
    sim.initialize(1.0);
    CHECK(!lb::solve_steady_state(sim, {.tolerance = 1e-17}).reached);
  }
  SECTION("the feed is going to end") {
    Line sim = slab(8, {.feed = 1, .feeding = {-1, 50}}, {0.01, 0.01, 0}, 0,
                    {.on_warning = [](const std::string&) {}});
    set_all_faces(sim, lb::Dirichlet{0.0});
    sim.initialize(0.0);
    CHECK(lb::solve_steady_state(sim).data_vary);
  }
}

TEST_CASE("Files hold the species by their names", "[species]") {
  const Scratch scratch;
  Line sim = slab(5, {}, {0.01, 0.01, 0}, 0, {.names = {"salt", "a,b", "<c>"}});
  const auto start = filled_with(Kokkos::View<float**>("start", 5, 3),
                                 [](lb::Indices<2> at) { return at[0] + 10 * at[1]; });
  sim.initialize(start);
  lb::write_npy(scratch / "all.npy", sim);
  CHECK(largest_difference(values_of(lb::read_npy<2>(scratch / "all.npy")), values_of(start)) <
        1e-14);
  lb::write_npy(scratch / "one.npy", sim.species("<c>"));
  CHECK(values_of(lb::read_npy<1>(scratch / "one.npy")) == std::vector<double>{20, 21, 22, 23, 24});
  lb::write_probes(scratch / "probes.csv", sim, {{0.1}});
  CHECK(read_file(scratch / "probes.csv").starts_with("x,salt,\"a,b\",<c>\n0.1,0,"));
  lb::write_vti(scratch / "all.vti", sim);
  CHECK(mentions(read_file(scratch / "all.vti"),
                 {R"(Scalars="salt")", R"(Name="a,b")", R"(Name="&#60;c&#62;")"}));
  CHECK(mentions(
      refusal([&] { lb::write_vti(scratch / "x.vti", sim, lb::NamedField("salt", start)); }),
      {"'salt' is empty or taken"}));
}

#ifdef WITH_CHECKPOINT
TEST_CASE("A mixture goes on from a checkpoint bit for bit", "[species]") {
  const Scratch scratch;
  const lb::Partition<2> all(reactor_grid);
  const bool floods = GENERATE(false, true);
  auto first = floods ? flood(all) : species_reactor(all);
  auto second = floods ? flood(all) : species_reactor(all);
  first.initialize(dam);
  first.step(5);
  lb::save_checkpoint(scratch / "run.h5", first);
  lb::load_checkpoint(scratch / "run.h5", second);
  CHECK(distance_of_species(first, second) == 0);
  first.step(16);
  second.step(16);
  CHECK(distance_of_species(first, second) == 0);
  CHECK(std::abs(booked(first.species(1)) - booked(second.species(1))) < 1e-14);

  lb::Simulation one(reactor_grid, drift<2>({0, 0}, 1));
  CHECK(mentions(refusal([&] { lb::load_checkpoint(scratch / "run.h5", one); }),
                 {"the species ", "a single density"}));
  auto other = floods ? species_reactor(all) : flood(all, {.names = {"A", "B", "C"}});
  CHECK(mentions(refusal([&] { lb::load_checkpoint(scratch / "run.h5", other); }),
                 {floods ? "rho_0, rho_1" : "another equation"}));
}
#endif

TEST_CASE("Mistakes with species are refused by name", "[species]") {
  const auto sweep = GENERATE(lb::Sweep::automatic, lb::Sweep::cells);
  Line sim = slab(6, {.b_and_b = -1}, {0.01, 0.01, 0}, 0, {.sweep = sweep});
  CHECK(mentions(refusal([&] { sim.initialize(lb::Vec<2>{}); }),
                 {"2 initial densities for 3 species"}));
  CHECK(mentions(refusal([&] { sim.initialize(Kokkos::View<float**>("start", 6, 2)); }),
                 {"(6, 2)", "3 of them"}));
  CHECK(mentions(refusal([&] { sim.initialize(lb::Vec<3>{0, not_a_number, 0}); }),
                 {"for rho_1, the initial density is not finite"}));
  CHECK(mentions(refusal([&] { sim.set_boundary(Face::x_min, lb::PerSpecies{lb::NoFlux{}}); }),
                 {"1 conditions for 3 species"}));
  CHECK(mentions(refusal([&] { sim.species(3); }), {"no species 3"}));
  CHECK(mentions(refusal([&] { sim.species("u"); }), {"'u'", "rho_0, rho_1, rho_2"}));
  CHECK(mentions(refusal([] { slab(6, {}, {1, -1, 1}); }), {"for rho_1, the diffusivity is (-1)"}));
  CHECK(mentions(refusal([] { slab(6, {}, {1, 1, 1}, 0, {.names = {"u"}}); }),
                 {"1 names for 3 densities"}));
  CHECK(mentions(refusal([] { slab(6, {}, {1, 1, 1}, 0, {.names = {"u", "v", "u"}}); }),
                 {"'u' is empty or taken"}));

  // B' = B^2 blows up at t = 1/B.
  sim.initialize(Halves<1, 3>{{}, {0, 100, 0}});
  CHECK(mentions(refusal([&] { sim.mass(); }), {"3 densities", "species(0)"}));
  CHECK(mentions(refusal([&] { lb::probe(sim, {0.5}); }), {"3 densities"}));
  CHECK(mentions(refusal([&] { sim.step(9); }),
                 {"at x = (0.583333) do not stay finite after step 0"}));
}

}  // namespace species
