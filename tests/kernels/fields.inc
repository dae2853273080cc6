// Terms in Views.
SHARE(double, 2, Equation<flows::Centred<2>, double>)
SHARE(double, 2, Equation<Incompressible<flows::Centred<2>>, double>)
SHARE(double, 2, Equation<flows::Faces<2>, double>)
SHARE(double, 2, Equation<LinearFlux<2>, materials::Map>)
SHARE(double, 2,
      MaterialEquation<LinearFlux<2>, materials::WaxAndMetal, ::Reaction<2>, materials::Map,
                       Melting<::Jump<2>>>)
SHARE(double, 2, Equation<flows::Centred<2>, double>, Scheme<D2Q5, Bounded<Srt>>)
SHARE(double, 2, Equation<Incompressible<flows::Analytic>, double>)
SHARE(double, 2, Equation<Incompressible<flows::Swinging>, double>)
SHARE(double, 2, Equation<Incompressible<flows::Centred<2>>, double>, Scheme<D2Q5, Srt>)
SHARE(double, 2, Equation<flows::Faces<2>, double>, Scheme<D2Q5, Srt>)
SHARE(double, 2, Equation<Kokkos::View<double***, Kokkos::LayoutLeft>, double>)
SHARE(double, 2, Equation<Kokkos::View<double***, Kokkos::LayoutRight>, double>)
