#include "changing.hpp"
#include "support.hpp"

namespace obstacles {

constexpr lb::Vec<2> centre{0.503, 0.491};

constexpr lb::Matrix<2> tensor{{{0.55, 0.45}, {0.45, 0.55}}};

template <int D>
struct Plate {
  lb::Vec<D> normal;
  double offset;
  double half_width;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<D> x) const {
    return fabs(lb::detail::dot(normal, x) - offset) - half_width;
  }
};

/// 1 below a plate, and 0 above it.
template <int D>
struct Below {
  Plate<D> plate;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<D> x) const {
    return lb::detail::dot(plate.normal, x) < plate.offset ? 1 : 0;
  }
};

template <int D>
void check_sides(unsigned seed) {
  Random random(seed);
  Plate<D> plate{{}, 0, std::pow(10, random.real(-4, -1.2))};
  lb::Grid<D> grid = unit_box<D>(7);
  grid.cells[0] = 9;
  for (double& part : plate.normal) part = random.real(-1, 1);
  const double length = std::sqrt(lb::detail::dot(plate.normal, plate.normal));
  for (double& part : plate.normal) part /= length;
  plate.offset = lb::detail::sum(plate.normal) / 2 + random.real(-0.1, 0.1);
  const Below<D> side{plate};

  // At a relaxation time of 1, the first collision would forget the start.
  lb::Simulation sim(grid, drift<D>({}, 1), {.dt = step_for(0.7, grid, 1)});
  set_all_faces(sim, lb::NoFlux{});
  sim.add_obstacle(plate, lb::NoFlux{});
  sim.initialize(side, lb::Start::consistent);
  sim.step(2);
  CAPTURE(D, seed);
  CHECK(sim.error(side).linf < 1e-14);

  std::vector<lb::Vec<D>> points(300);
  for (lb::Vec<D>& x : points) {
    // Where the plate meets the box, it may pass outside all the centres around a point.
    for (double& part : x) part = random.real(1.0 / 14, 13.0 / 14);
  }
  const std::vector<double> values = lb::probes(sim, points);
  int wrong = 0;
  for (std::size_t n = 0; n < points.size(); ++n) {
    const bool right = plate(points[n]) < 0 ? std::isnan(values[n])
                                            : std::abs(values[n] - side(points[n])) < 1e-14;
    wrong += right ? 0 : 1;
  }
  CHECK(wrong == 0);
}

/// Conduction between circles of radius 0.15 and 0.45.
struct Logarithm {
  double factor;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x) const {
    return factor * log(0.45 / hypot(x[0] - 0.503, x[1] - 0.491));
  }
};

template <class Condition>
double annulus_error(Index n, const Condition& inner, double factor) {
  lb::Simulation sim(unit_box<2>(n), drift<2>({}, 1), {.dt = step_for(0.9, unit_box<2>(n), 1)});
  sim.add_obstacle(Ball<2>{centre, 0.15}, inner);
  sim.add_obstacle(Ball<2>{centre, 0.45, -1}, lb::Dirichlet{0.0});
  sim.initialize(0.0);
  sim.advance_to(0.4);
  return sim.error(Logarithm{factor}).relative_l2;
}

/// The ways in which users describe a grain.
enum class GrainForm : std::uint8_t {
  distance,
  scaled,
  squared,
  ellipse,
  indicator,
  pair,
  plate,
  broken
};

struct Grain {
  GrainForm form;
  lb::Vec<2> centre;
  double radius;
  Kokkos::View<int> calls;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<2> x) const {
    Kokkos::atomic_add(&calls(), 1);
    const double u = x[0] - centre[0];
    const double v = x[1] - centre[1];
    const double distance = hypot(u, v) - radius;
    if (form == GrainForm::scaled) return 40 * distance;
    if (form == GrainForm::squared) return u * u + v * v - radius * radius;
    if (form == GrainForm::ellipse) return hypot(u, 2 * v) / radius - 1;
    if (form == GrainForm::indicator) return distance < 0 ? -1 : 1;
    if (form == GrainForm::pair)
      return fmin(distance, 50 * (hypot(x[0] - centre[1], x[1] - centre[0]) - radius));
    if (form == GrainForm::plate) return fmax(fabs(u + 0.3 * v) - 0.01, distance - 2);
    return form == GrainForm::broken && distance < 0 ? not_a_number : distance;
  }
};

/// The same level with another type, so that it learns nothing from the grains before it.
struct Stranger : Grain {};

/// The density after a step, where eight grains of the form `usual` come before the `last` ones.
template <class Last>
std::vector<double> among_grains(GrainForm usual, const std::vector<Grain>& last, bool walled) {
  lb::Simulation sim(lb::Grid<2>{.upper = {24, 24}, .cells = {32, 24}}, drift<2>({}, 1),
                     {.on_warning = [](const auto&) {}});
  if (walled) set_all_faces(sim, lb::NoFlux{});
  for (int n = 0; n < 8; ++n)
    sim.add_obstacle(Grain{usual, {4.0 + 2 * n, 12.2}, 1.5, last[0].calls}, lb::NoFlux{});
  for (const Grain& grain : last)
    sim.add_obstacle(Last{grain}, lb::Robin{.a = 1, .b = 1, .c = 2.0});
  sim.initialize(1.0);
  sim.step();
  return values_of(sim.density());
}

}  // namespace obstacles

TEST_CASE("A wall one cell thick lets exactly nothing through", "[obstacles]") {
  for (const int axis : {0, 1}) {
    lb::Simulation sim(lattice<2>({21, 21}), drift<2>({0.05, 0.03}, 0.02));
    sim.add_obstacle(
        filled_with(Kokkos::View<int**>("mask", 21, 21),
                    [&](auto cell) { return cell[axis] % 10 == 0 && cell[axis] < 20; }),
        lb::NoFlux{});
    sim.initialize(Jump<2>{10, 1, 0, axis});
    sim.step(500);
    const auto rho = values_of(sim.density());
    double beyond = 0;
    for (int n = 0; n < 21 * 21; ++n)
      beyond += (axis == 0 ? n / 21 : n % 21) >= 10 ? std::abs(rho[n]) : 0;
    CHECK(beyond == 0);
    CHECK(std::abs(sim.mass() - 9 * 21) < 1e-11);
  }
}

TEST_CASE("Curved Dirichlet walls are second order", "[obstacles][long]") {
  const double coarse = obstacles::annulus_error(24, lb::Dirichlet{1.0}, 1 / std::log(3));
  const double fine = obstacles::annulus_error(96, lb::Dirichlet{1.0}, 1 / std::log(3));
  CHECK(std::log2(coarse / fine) / 2 > 1.9);
}

TEST_CASE("Flux and Robin walls use the true area", "[obstacles][long]") {
  // The staircase is 27% longer than the circle, and 50% larger than the sphere.
  CHECK(obstacles::annulus_error(64, lb::TotalFlux{1.0}, 0.15) < 0.02);
  CHECK(obstacles::annulus_error(64, lb::Neumann{1.0}, 0.15) < 0.02);
  CHECK(obstacles::annulus_error(64, lb::Robin{.a = 4, .b = 1, .c = 1.0},
                                 1 / (4 * std::log(3) + 1 / 0.15)) < 0.02);

  const Ball<3> ball{{0.51, 0.49, 0.5}, 0.35};
  const lb::Grid<3> grid{.upper = {1, 1, 1}, .cells = {32, 40, 32}};
  for (const bool voxels : {false, true}) {
    lb::Simulation sim(grid, drift<3>({}, 1));
    const auto mask = filled_with(Kokkos::View<int***>("mask", 32, 40, 32),
                                  [&](auto cell) { return ball(grid.centre(cell)) < 0; });
    const lb::Obstacle sphere = voxels ? sim.add_obstacle(mask, lb::TotalFlux{1.0})
                                       : sim.add_obstacle(ball, lb::TotalFlux{1.0});
    sim.initialize(0.0);
    sim.step();
    CHECK(std::abs(sim.inflow(sphere).rate / (4 * pi * 0.35 * 0.35) - 1) < 0.02);
    CHECK(values_of(sim.solid()) == values_of(mask));
  }
}

TEST_CASE("Statistics leave solid cells out", "[obstacles]") {
  lb::Simulation sim(unit_box<1>(10), drift<1>({}, 1));
  sim.add_obstacle(Plane<1>{-0.3, {1}}, lb::NoFlux{});
  sim.initialize(Jump<1>{0.3, not_a_number, 2});
  sim.step(5);
  CHECK(largest_difference({sim.mass(), sim.minimum(), sim.maximum(), sim.error(3.0).l1},
                           {1.4, 2, 2, 1}) < 1e-14);
  CHECK(std::isnan(lb::probe(sim, {0.29})));
  CHECK(std::abs(lb::probe(sim, {0.31}) - 2) < 1e-14);
}

TEST_CASE("Curved walls are stable for any relaxation time and position", "[obstacles][long]") {
  Random random(5);
  for (int trial = 0; trial < 24; ++trial) {
    const double tau = 0.5 + std::pow(10, random.real(-2.3, 0.7));
    lb::Simulation sim(lattice<2>({18, 17}), drift<2>({}, (tau - 0.5) / 3), {.dt = 1.0});
    for (int count = 0; count < 3; ++count) {
      sim.add_obstacle(Ball<2>{{random.real(4, 14), random.real(4, 13)}, random.real(1, 4)},
                       lb::Dirichlet{0.0});
    }
    sim.initialize(Noise<2>{-1, 1});
    sim.step(4000);
    CAPTURE(trial, tau);
    CHECK(sim.error(0.0).linf < 0.2);
  }
}

TEST_CASE("A plate thinner than a cell lets nothing through, however it is turned", "[obstacles]") {
  Random random(2);
  for (int trial = 0; trial < 8; ++trial) {
    const double angle = trial < 2 ? 0 : random.real(-0.5, 0.5);
    const obstacles::Plate<2> plate{{std::cos(angle), std::sin(angle)},
                                    0.5,
                                    trial < 2 ? 0.008 : std::pow(10, random.real(-6, -2))};
    lb::Simulation sim(
        lb::Grid<2>{.upper = {1, 0.3}, .cells = {50, 9}}, drift<2>({}, 1),
        {.sweep = trial % 2 == 0 ? lb::Sweep::automatic : lb::Sweep::cells, .tiling = {4, 2000}});
    set_all_faces(sim, lb::NoFlux{});
    sim.set_boundary(Face::x_max, lb::Dirichlet{0.0});
    sim.add_obstacle(plate, lb::NoFlux{});
    sim.initialize(obstacles::Below<2>{plate});
    const double mass = sim.mass();
    sim.step(60);
    CAPTURE(trial);
    CHECK(sim.inflow(Face::x_max).total == 0);
    CHECK(std::abs(sim.mass() - mass) < 1e-14);
  }
}

TEST_CASE("Neither a consistent start nor a probe reaches through a plate", "[obstacles]") {
  for (unsigned seed = 0; seed < 12; ++seed) {
    obstacles::check_sides<2>(seed);
    obstacles::check_sides<3>(seed);
  }
}

TEST_CASE("What a thin plate holds back or gives off is no overshoot", "[obstacles]") {
  const auto plate = obstacles::Plate<1>{{1}, 0.5, 1e-4};
  Heard heard;
  lb::Simulation held(unit_box<1>(20), drift<1>({1}, 0.2), heard.options());
  held.add_obstacle(plate, lb::NoFlux{});
  held.initialize(1.0);
  held.advance_to(4);
  // The steady profile is exp(u x / mu), which has this value half a cell before the plate.
  CHECK(std::abs(held.maximum() / (5 * std::exp(-0.125) / (1 - std::exp(-5))) - 1) < 0.02);

  lb::Simulation heated(unit_box<1>(20), drift<1>({}, 0.2), heard.options());
  heated.add_obstacle(plate, lb::TotalFlux{1.0});
  heated.initialize(1.0);
  heated.advance_to(4);
  CHECK(std::abs(heated.mass() - 9) < 1e-12);
  CHECK(heard.all().empty());
}

TEST_CASE("A plate beside a periodic seam is found, though its distance does not wrap",
          "[obstacles]") {
  // The last centre is at 0.975. The outermost plates are cut off by the seam.
  for (const double at : {0.0005, 0.005, 0.02, 0.98, 0.995, 0.9995}) {
    CAPTURE(at);
    const obstacles::Plate<2> plate{{1, 0}, at, 0.002};
    lb::Simulation sim(unit_box<2>(20), drift<2>({}, 1));
    const lb::Obstacle heater = sim.add_obstacle(plate, lb::TotalFlux{1.0});
    sim.initialize(0.0);
    sim.step(3);
    CHECK(std::abs(sim.inflow(heater).rate - 2) < 1e-12);

    // Too few steps for anything to come the long way round.
    lb::Simulation parted(unit_box<2>(20), drift<2>({}, 1));
    parted.add_obstacle(plate, lb::NoFlux{});
    parted.initialize(obstacles::Below<2>{{{1, 0}, 0.5, 0}});
    parted.step(5);
    CHECK(std::abs(lb::probe(parted, {0.025, 0.5}) - 1) < 1e-14);
    CHECK(std::abs(lb::probe(parted, {0.975, 0.5})) < 1e-14);
  }
}

TEST_CASE("A thin plate has its condition on both sides, also across a periodic axis",
          "[obstacles]") {
  // Between its two faces, which are 0.96 apart, a source of 2 makes a parabola.
  const auto seam = KOKKOS_LAMBDA(lb::Vec<1> x) {
    return fabs(remainder(x[0] - 0.01, 1.0)) - 0.02;
  };
  lb::Simulation sim(unit_box<1>(12),
                     lb::Equation(lb::LinearFlux<1>{}, 1.0, Reaction<1>{.constant = 2}));
  const lb::Obstacle plate = sim.add_obstacle(seam, lb::Dirichlet{1.0});
  sim.initialize(1.0);
  sim.advance_to(1.5);
  CHECK(sim.error(KOKKOS_LAMBDA(lb::Vec<1> x) { return 1 + (x[0] - 0.03) * (0.99 - x[0]); }).linf <
        1.0 / (12 * 12));
  CHECK(std::abs(sim.inflow(plate).rate + 2) < 1e-4);
  CHECK(std::abs(sim.mass() - 1 - sim.produced() - sim.inflow(plate).total) < 1e-12);
}

TEST_CASE("A wire between the cells' centres gives off its heat", "[obstacles][long]") {
  lb::Simulation sim(unit_box<2>(50), drift<2>({}, 1));
  set_all_faces(sim, lb::Dirichlet{0.0});
  const lb::Obstacle wire = sim.add_obstacle(Ball<2>{{0.5, 0.5}, 0.012}, lb::Dirichlet{1.0});
  sim.initialize(0.0);
  sim.advance_to(0.5);
  // The unit square's conformal radius is 0.5394.
  CHECK(std::abs(sim.inflow(wire).rate / (2 * pi / std::log(0.5394 / 0.012)) - 1) < 0.02);
}

TEST_CASE("An obstacle that cuts no link is refused", "[obstacles]") {
  for (const Ball<2>& ball : {Ball<2>{{0.5, 0.5}, 0.04}, Ball<2>{{3, 0.5}, 0.3}}) {
    lb::Simulation sim(unit_box<2>(10), drift<2>({}, 1));
    sim.add_obstacle(ball, lb::Dirichlet{1.0});
    CHECK(mentions(refusal([&] { sim.initialize(0.0); }),
                   {"obstacle 0", "cuts no link", "(0.1, 0.1)", "finer grid"}));
  }
}

TEST_CASE("A round obstacle does not block the links that only clip it", "[obstacles]") {
  const Ball<2> ball{{5, 5}, 2.53};
  const auto grid = lattice<2>({10, 10});
  lb::Simulation curved(grid, drift<2>({}, 1));
  lb::Simulation stepped(grid, drift<2>({}, 1));
  curved.add_obstacle(ball, lb::NoFlux{});
  stepped.add_obstacle(filled_with(Kokkos::View<int**>("mask", 10, 10),
                                   [&](auto cell) { return ball(grid.centre(cell)) < 0; }),
                       lb::NoFlux{});
  for (auto* sim : {&curved, &stepped}) {
    sim->initialize(Noise<2>{});
    sim->step(3);
  }
  CHECK(distance_between(curved, stepped) == 0);
}

TEST_CASE("A gradient on an obstacle lets in what a tensor carries along its normal",
          "[obstacles]") {
  lb::Simulation sim(unit_box<2>(50), lb::Equation(lb::LinearFlux<2>{}, obstacles::tensor));
  set_all_faces(sim, lb::NoFlux{});
  const lb::Obstacle corner = sim.add_obstacle(Plane<2>{-0.503, {1, 1}}, lb::Neumann{1.0});
  sim.initialize(0.0);
  sim.step(3);
  CHECK(std::abs(sim.inflow(corner).rate / (0.503 * std::sqrt(2.0)) - 1) < 0.01);
}

TEST_CASE("Neumann and Robin obstacles converge with a tensor", "[obstacles][long]") {
  // With rho = x, n.mu grad rho / (n.mu n) is this on the circle.
  const auto gradient = KOKKOS_LAMBDA(lb::Vec<2> x) {
    const lb::Vec<2> n{0.503 - x[0], 0.491 - x[1]};
    return (0.55 * n[0] + 0.45 * n[1]) * hypot(n[0], n[1]) /
           (0.55 * (n[0] * n[0] + n[1] * n[1]) + 0.9 * n[0] * n[1]);
  };
  const auto error_on = [&](Index n, const auto& condition) {
    const Plane<2> exact{0, {1, 0}};
    lb::Simulation sim(unit_box<2>(n), lb::Equation(lb::LinearFlux<2>{}, obstacles::tensor));
    set_all_faces(sim, lb::Dirichlet{exact});
    sim.add_obstacle(Ball<2>{obstacles::centre, 0.25}, condition);
    sim.initialize(exact);
    sim.advance_to(0.3);
    return sim.error(exact).l2;
  };
  const auto check = [&](const auto& condition) {
    const double fine = error_on(96, condition);
    CHECK(std::log2(error_on(24, condition) / fine) / 2 > 0.8);
    CHECK(fine < 5e-3);
  };
  check(lb::Neumann{gradient});
  const auto exchange = KOKKOS_LAMBDA(lb::Vec<2> x) { return 3 * x[0] + gradient(x); };
  check(lb::Robin{3, 1, exchange});
}

TEST_CASE("A thin wall is marked on the faces of a fifth axis too", "[obstacles]") {
  namespace detail = lb::detail;
  // Without a simulation, whose kernels would take long to compile.
  const lb::Partition partition(lattice<5>({1, 1, 1, 1, 4}));
  detail::Domain<5, Space> domain{
      {}, communicator_of(partition), {partition.grid(), partition.block()}};
  domain.number_cells({});
  const std::vector shapes{
      detail::distance_shape(domain, obstacles::Plate<5>{{0, 0, 0, 0, 1}, 2, 0.01})};
  const detail::Geometry<5, Space> geometry(domain, {}, shapes);
  const auto faces = detail::download(domain.space, geometry.thin_faces);
  CHECK(std::vector<int>(faces.begin(), faces.end()) == std::vector{0, 1 << 9, 1 << 8, 0});
}

TEST_CASE("A further obstacle is asked about its surroundings, and not about every cell",
          "[obstacles]") {
  const Kokkos::View<int> calls("calls");
  const auto grid = lattice<2>({96, 96});
  lb::Simulation sim(grid, drift<2>({}, 1), {.on_warning = [](const auto&) {}});
  sim.initialize(0.0);
  const Kokkos::View<int> first_calls("first_calls");
  for (int n = 0; n < 36; ++n) {
    const lb::Vec<2> centre{8.2 + 16 * (n % 6), 8.4 + 16 * std::floor(n / 6.0)};
    sim.add_obstacle(
        obstacles::Grain{obstacles::GrainForm::scaled, centre, 3, n < 8 ? first_calls : calls},
        lb::TotalFlux{1.0});
  }
  sim.step();
  int count = 0;
  Kokkos::deep_copy(count, calls);
  CHECK(count / 28 < grid.cell_count() / 10);
  for (int n = 1; n < 36; ++n)
    CHECK(std::abs(sim.inflow(lb::Obstacle{n}).rate - sim.inflow(lb::Obstacle{0}).rate) < 1e-11);
}

TEST_CASE("An obstacle among many is what it would be alone, whatever its level", "[obstacles]") {
  using obstacles::GrainForm;
  const Kokkos::View<int> calls("calls");
  Random random(6);
  for (const GrainForm form :
       {GrainForm::distance, GrainForm::scaled, GrainForm::squared, GrainForm::ellipse,
        GrainForm::indicator, GrainForm::pair, GrainForm::plate}) {
    for (const GrainForm usual : {form, GrainForm::distance}) {
      // No sample need touch a steep part that only a later grain has.
      if (form == GrainForm::pair && usual != form) continue;
      // Two of them end at a seam or a wall.
      const std::vector<obstacles::Grain> last{
          {form, {random.real(2, 8), random.real(17, 22)}, random.real(1.2, 2), calls},
          {form, {random.real(0, 1), random.real(2, 8)}, random.real(1.2, 2), calls},
          {form, {random.real(16, 22), random.real(23, 24)}, random.real(1.2, 2), calls}};
      const bool walled = random.integer(0, 2) == 0;
      CAPTURE(form, usual, walled);
      CHECK(obstacles::among_grains<obstacles::Grain>(usual, last, walled) ==
            obstacles::among_grains<obstacles::Stranger>(usual, last, walled));
    }
  }
}

TEST_CASE("An obstacle among many is refused if it is not finite, or does nothing", "[obstacles]") {
  using obstacles::GrainForm;
  const auto refusal_of = [](GrainForm form, lb::Vec<2> centre) {
    const obstacles::Grain last{form, centre, 1, Kokkos::View<int>("calls")};
    return refusal(
        [&] { obstacles::among_grains<obstacles::Grain>(GrainForm::distance, {last}, false); });
  };
  CHECK(mentions(refusal_of(GrainForm::broken, {5, 5}), {"distance is nan at x = (4."}));
  CHECK(mentions(refusal_of(GrainForm::distance, {40, 5}), {"obstacle 8", "cuts no link"}));
}

TEST_CASE("Each of many obstacles keeps its own condition as others are replaced", "[obstacles]") {
  lb::Simulation sim(lattice<1>({20}), drift<1>({}, 0.1));
  sim.set_boundary(Face::x_min, lb::TotalFlux{9.0});
  for (int n = 0; n < 3; ++n) sim.add_obstacle(Ball<1>{{5.0 * (n + 1)}, 1}, lb::TotalFlux{n + 1.0});
  set_all_faces(sim, lb::TotalFlux{0.5});
  sim.set_boundary(lb::Obstacle{1}, lb::TotalFlux{7.0});
  sim.initialize(0.0);
  sim.step();
  sim.set_boundary(lb::Obstacle{0}, lb::TotalFlux{4.0});
  sim.set_boundary(lb::Obstacle{2}, lb::TotalFlux{5.0});
  sim.step();
  CHECK(largest_difference({sim.inflow(lb::Obstacle{0}).rate, sim.inflow(lb::Obstacle{1}).rate,
                            sim.inflow(lb::Obstacle{2}).rate, sim.inflow(Face::x_min).rate},
                           {8, 14, 10, 0.5}) < 1e-13);
}
