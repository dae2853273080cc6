// The forms of a drawn problem in 1D.
SHARE(double, 1, Equation<LinearFlux<1>, double, drawn::Source<1>>)
SHARE(double, 1, Equation<drawn::Flux<1>, drawn::Diffusivity<1>, drawn::Source<1>>)
SHARE(double, 1, Equation<drawn::Flux<1>, drawn::Diffusivity<1>, drawn::Source<1>>,
      Scheme<D1Q3, Bounded<Srt>>)
SHARE(double, 1, Equation<drawn::UniformFlux<1>, Vec<1>>)
SHARE(double, 1,
      MaterialEquation<drawn::Flux<1>, drawn::Conductivity<1>, drawn::Source<1>, drawn::Capacity<1>,
                       Melting<double>>)
SHARE(double, 1, Equation<flows::Faces<1>, flows::Field<1>, drawn::Source<1>>)
SHARE(double, 1, Equation<VelocityComponents<flows::Field<1>, 1>, flows::Field<1>>)
SHARE(double, 1, Equation<Incompressible<VelocityComponents<flows::Field<1>, 1>>, flows::Field<1>>)
