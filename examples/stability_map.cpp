// The spectral radius of D2Q5 over tau_phi and the Courant number, for three collisions.
// plot_stability.py draws the table that this prints.

#include <relaxlb/analysis.hpp>
namespace lb = relaxlb;

template <class Collision>
void print_map(const char* name, const Collision& collision, int points) {
  const lb::Grid<2> unit_cells{.lower = {0, 0}, .upper = {16, 16}, .cells = {16, 16}};
  for (int i = 0; i < points; ++i) {
    for (int j = 0; j < points; ++j) {
      const double excess = std::pow(10, -3 + 3.5 * (i + 0.5) / points);
      const double courant = 0.6 * (j + 0.5) / points;
      const lb::Equation equation(lb::LinearFlux<2>{{courant, courant / 2}}, excess / 3);
      const lb::Spectrum spectrum(unit_cells, equation, lb::Scheme<lb::D2Q5, Collision>{collision},
                                  1.0);
      fmt::print("{},{},{},{}\n", name, 0.5 + excess, courant, spectrum.spectral_radius());
    }
  }
}

int main(int argc, char** argv) {
  const int points = argc > 1 ? std::stoi(argv[1]) : 48;
  fmt::print("collision,tau_phi,courant,radius\n");
  print_map("Srt", lb::Srt{}, points);
  print_map("Trt 1/4", lb::Trt{}, points);
  print_map("Trt 1/12", lb::Trt{.magic = 1.0 / 12}, points);
}
