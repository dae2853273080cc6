// The forms of a drawn problem in 2D.
SHARE(double, 2, Equation<LinearFlux<2>, double, drawn::Source<2>>)
SHARE(double, 2, Equation<drawn::Flux<2>, drawn::Diffusivity<2>, drawn::Source<2>>)
SHARE(double, 2, Equation<drawn::Flux<2>, drawn::Diffusivity<2>, drawn::Source<2>>,
      Scheme<D2Q5, Bounded<Srt>>)
SHARE(double, 2, Equation<drawn::UniformFlux<2>, Vec<2>>)
SHARE(double, 2,
      MaterialEquation<drawn::Flux<2>, drawn::Conductivity<2>, drawn::Source<2>, drawn::Capacity<2>,
                       Melting<double>>)
SHARE(double, 2, Equation<flows::Faces<2>, flows::Field<2>, drawn::Source<2>>)
SHARE(double, 2, Equation<VelocityComponents<flows::Field<2>, 2>, flows::Field<2>>)
SHARE(double, 2, Equation<Incompressible<VelocityComponents<flows::Field<2>, 2>>, flows::Field<2>>)
