// Each marked line must give the one error that its comment starts, and there must be no other.

#include <relaxlb/relaxlb.hpp>
namespace lb = relaxlb;

struct Empty {};

struct MutableRelax : lb::Srt {
  template <class Cell>
  auto relax(const Cell& cell) {
    return cell.moments;
  }
};

struct WrongTuning : lb::Srt {
  lb::LatticeParameters<3> tuned_parameters(const lb::LatticeParameters<3>& plain) const {
    return plain;
  }
};

struct BoundsWithoutLimit : lb::Srt {
  lb::Range kept_bounds() const { return {0, 1}; }
};

void make_mistakes(const lb::Grid<2>& grid, lb::Simulation<2>& sim) {
  const lb::LinearFlux<2> flux;
  const lb::Equation good(flux, 1.0);
  const auto scalar = [](double rho) { return rho; };
  // error: the lattice must have as many dimensions as the grid
  lb::Simulation(grid, good, lb::Scheme<lb::D3Q7>{});
  // error: a collision needs a const member psi_time(tau_phi)
  lb::Simulation(grid, good, lb::Scheme<lb::D2Q5, Empty>{});
  // error: a collision's relax(cell) must be const
  lb::Simulation(grid, good, lb::Scheme<lb::D2Q5, MutableRelax>{});
  // error: a collision's tuned_parameters(plain) must be const
  lb::Simulation(grid, good, lb::Scheme<lb::D2Q5, lb::Bounded<WrongTuning>>{});
  // error: a collision that keeps bounds needs const members
  lb::Simulation(grid, good, lb::Scheme<lb::D2Q5, BoundsWithoutLimit>{});
  // error: where one collision wraps another
  lb::Simulation(grid, good, lb::Scheme<lb::D2Q5, lb::Bounded<BoundsWithoutLimit>>{});
  // error: an equilibrium must be callable as (rho, flux, weights)
  lb::Simulation(grid, good, lb::Scheme<lb::D2Q5, lb::Srt, Empty>{});
  // error: a moment map needs const members to_moments(f) and to_populations(m)
  lb::Simulation(grid, good, lb::Scheme<lb::D2Q5, lb::Srt, lb::StandardEquilibrium, Empty>{});
  // error: a flux must be a LinearFlux<D>
  lb::Simulation(grid, lb::Equation(scalar, 1.0));
  // error: Incompressible takes a velocity View
  lb::Simulation(grid, lb::Equation(lb::Incompressible(scalar), 1.0));
  // error: a diffusivity must be a number
  lb::Simulation(grid, lb::Equation(flux, lb::Vec<3>{}));
  // error: a source must be a callable (rho, x, t)
  lb::Simulation(grid, lb::Equation(flux, 1.0, scalar));
  // error: a capacity must be a number
  lb::Simulation(grid, good.with_capacity(scalar));
  // error: the share that melts must be a number
  lb::Simulation(grid, good.with_latent_heat({}, scalar));
  // error: the initial density must be a number
  sim.initialize(scalar);
  // error: a boundary condition must be Dirichlet
  sim.set_boundary(lb::Face::x_min, 1.0);
  // error: boundary data must be a number
  sim.set_boundary(lb::Face::x_min, lb::Dirichlet{scalar});
  // error: a part of a face must be a callable (x)
  sim.set_boundary(lb::Face::x_min, lb::NoFlux{}, scalar);
  // error: an obstacle must be a signed distance (x)
  sim.add_obstacle(scalar, lb::NoFlux{});
  // error: a solution must be a number
  sim.error(scalar);
}

void make_mistakes_with_species(const lb::Grid<2>& grid) {
  const lb::LinearFlux<2> flow;
  const lb::PerSpecies mu{1.0, 2.0};
  const auto three = [](lb::Vec<3> c, lb::Vec<2>, double) { return c; };
  const auto flat = [](lb::Vec<2> q) { return q; };
  const auto flux = [](lb::Vec<2> q) { return lb::Array<lb::Vec<2>, 2>{q, q}; };
  const lb::Scheme<lb::D2Q5> srt;
  // error: several densities need a diffusivity PerSpecies
  lb::Simulation(grid, lb::Equation(lb::PerSpecies{flow, flow}, 1.0));
  // error: the flux of M species must be one for all
  lb::Simulation(grid, lb::Equation(flat, mu));
  // error: the flux of M species must be one for all
  lb::Simulation(grid, lb::Equation(lb::PerSpecies{flow}, mu));
  // error: a wave speed needs a flux that sees all M species
  lb::Simulation(grid, lb::Equation(flux, mu).with_wave_speed(1.0));
  // error: the source of M species must be a callable (Vec<M>, x, t)
  lb::Simulation(grid, lb::Equation(flow, mu, three));
  // error: PerSpecies must have as many capacities
  lb::Simulation(grid, lb::Equation(flow, mu).with_capacity(lb::PerSpecies{1.0}));
  // error: a latent heat needs an equation of one density
  lb::Simulation(grid, lb::Equation(flow, mu).with_latent_heat({}));
  // error: PerSpecies must have as many schemes
  lb::Simulation(grid, lb::Equation(flow, mu), lb::PerSpecies{srt});
  // error: each of the schemes PerSpecies must be a Scheme
  lb::Simulation(grid, lb::Equation(flow, mu), lb::PerSpecies{srt, lb::Srt{}});
  // error: a flux that sees all species takes the grid's lattice with Srt
  lb::Simulation(grid, lb::Equation(flux, mu),
                 lb::PerSpecies{srt, lb::Scheme<lb::D2Q5, lb::Trt>{}});
  lb::Simulation sim(grid, lb::Equation(flow, mu));
  // error: PerSpecies must have as many conditions
  sim.set_boundary(lb::Face::x_min, lb::PerSpecies{lb::NoFlux{}});
  // error: the start must have as many densities
  sim.initialize([](lb::Vec<2>) { return lb::Vec<3>{}; });
}
