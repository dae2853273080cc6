// What each collision costs for an accuracy, and how each does on the kinds of problem in
// examples/.

#include "paper/prediction.hpp"
#include "timing.hpp"

namespace lb = relaxlb;

namespace {

/// The smallest grid on which the paper's smooth case at Pe = 100 is predicted to reach 1e-4.
template <class Collision>
paper::Case case_for_accuracy() {
  paper::Case c{true, 100, 25};
  while (paper::predict<Collision>(c) > 1e-4) ++c.n;
  return c;
}

void print_time_to_accuracy() {
  const paper::Case tuned = case_for_accuracy<lb::Tuned>();
  const paper::Case srt = case_for_accuracy<lb::Srt>();
  lb::Simulation sim(srt.grid(), srt.equation(), {.dt = srt.dt()});
  sim.initialize(paper::DampedWave{srt.mu()});

  // Srt's whole run takes hours, so its time is that of 24 steps, scaled up.
  std::vector<double> tuned_times;
  std::vector<double> srt_times;
  double error = 0;
  for (int round = 0; round < 5; ++round) {
    tuned_times.push_back(bench::seconds_for(
        [&] { error = paper::simulate<lb::Tuned>(tuned, lb::Partition(tuned.grid())).error; }));
    srt_times.push_back(bench::seconds_for([&] { sim.step(24); }) / 24 *
                        static_cast<double>(srt.step_of(paper::samples)));
  }
  fmt::print("Time to an error of 1e-4, smooth case, Pe = 100\n");
  fmt::print("Tuned  N = {:3}  {:8.2f} s, error {:.3e}\n", tuned.n, bench::median(tuned_times),
             error);
  fmt::print("Srt    N = {:3}  {:8.0f} s (extrapolated), error {:.3e} (predicted)\n\n", srt.n,
             bench::median(srt_times), paper::predict<lb::Srt>(srt));
}

struct Front {
  double mu;

  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x, double t) const {
    const double width = 2 * sqrt(mu * t) + 1e-300;
    return (erf((x[0] - 0.2 - t) / width) - erf((x[0] - 0.4 - t) / width)) / 2;
  }
};

/// A travelling front of Burgers' equation, from 1 to 0.
struct Shock {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x, double t) const {
    return 1 / (1 + exp((x[0] - 0.3 - t / 2) / 0.01));
  }
};

struct Burgers {
  KOKKOS_INLINE_FUNCTION lb::Vec<1> operator()(double rho) const { return {rho * rho / 2}; }
};

struct Cooling {
  KOKKOS_INLINE_FUNCTION double operator()(lb::Vec<1> x, double t) const {
    return exp(-0.1 * lb::pi * lb::pi * t) * sin(lb::pi * x[0]);
  }
};

/// The mean error at t = 0.5 on 100 cells, with the automatic step.
template <class Scheme, class Flux, class Exact>
double error_of(const Flux& flux, double mu, const Exact& exact) {
  lb::Simulation sim(lb::Grid<1>{{0}, {1}, {100}}, lb::Equation(flux, mu), Scheme{});
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{exact({0}, 0)});
  sim.set_boundary(lb::Face::x_max, lb::Dirichlet{0.0});
  sim.initialize(exact);
  sim.advance_to(0.5);
  return sim.error(exact).l1;
}

template <class Scheme>
void print_errors(const char* name) {
  const lb::LinearFlux<1> unit{{1}};
  fmt::print("{:9}{:10.1e}{:10.1e}{:10.1e}{:10.1e}\n", name,
             error_of<Scheme>(lb::LinearFlux<1>{}, 0.1, Cooling{}),
             error_of<Scheme>(unit, 5e-4, Front{5e-4}), error_of<Scheme>(unit, 1e-5, Front{1e-5}),
             error_of<Scheme>(Burgers{}, 0.005, Shock{}));
}

}  // namespace

int main(int argc, char** argv) {
  const Kokkos::ScopeGuard kokkos(argc, argv);
  print_time_to_accuracy();
  fmt::print("{:9}{:>10}{:>10}{:>10}{:>10}\n", "", "cooling", "Pe 20", "Pe 1000", "Burgers");
  print_errors<lb::DefaultScheme<1>>("default");
  print_errors<lb::Scheme<lb::D1Q3, lb::Srt>>("Srt");
  print_errors<lb::Scheme<lb::D1Q3, lb::Trt>>("Trt");
  print_errors<lb::Scheme<lb::D1Q3, lb::Tuned>>("Tuned");
  print_errors<lb::Scheme<lb::D1Q3, lb::Entropic>>("Entropic");
  print_errors<lb::Scheme<lb::D1Q3, lb::Bounded<lb::Srt>>>("Bounded");
}
