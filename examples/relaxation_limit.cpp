// The relaxation system, solved exactly for one wave, tends to the target equation as epsilon -> 0.
// The closed equation predicts the order gamma, for a diffusivity of epsilon^(2 - gamma) tau a1.

#include <relaxlb/analysis.hpp>
namespace lb = relaxlb;

int main() {
  const lb::Vec<2> u{0.2, 0.1};
  const lb::Vec<2> k{lb::pi, lb::pi};
  bool as_predicted = true;
  fmt::print("gamma  epsilon    error     order  predicted\n");
  for (const double gamma : {2.0, 1.0}) {
    double previous = 0;
    double order = 0;
    for (int halvings = 3; halvings <= 9; ++halvings) {
      const lb::RelaxationSystem<2> system{
          .a1 = {0.05, 0.05}, .epsilon = std::ldexp(1.0, -halvings), .gamma = gamma};
      const double mu = lb::closed_equation(system).diffusivity[0];
      const std::complex<double> rate(-mu * (k[0] * k[0] + k[1] * k[1]),
                                      -u[0] * k[0] - u[1] * k[1]);
      const double error = std::abs(lb::mode_amplitude(system, u, k, 1) - std::exp(rate));
      order = std::log2(previous / error);
      fmt::print("{:5}  {:<9.3g}  {:.2e}  {:>5}  {}\n", gamma, system.epsilon, error,
                 previous > 0 ? fmt::format("{:.2f}", order) : "", gamma);
      previous = error;
    }
    as_predicted = as_predicted && std::abs(order - gamma) < 0.02;
  }
  return as_predicted ? 0 : 1;
}
