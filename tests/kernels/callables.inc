// Terms that are callables with parameters.
SHARE(double, 1, Equation<LinearFlux<1>, double, ::Reaction<1>>)
SHARE(double, 1, Equation<LinearFlux<1>, double, ::Fed>)
SHARE(double, 1, Equation<LinearFlux<1>, ::Jump<1>>)
SHARE(double, 1, Equation<LinearFlux<1>, materials::Law>)
SHARE(double, 1, Equation<::Carried, ::Warming, ::Fed>)
SHARE(double, 1, Equation<::Quadratic<1>, double>)
SHARE(double, 2, Equation<::Quadratic<2>, double>)
SHARE(double, 2, Equation<::Quadratic<2>, double, ::Reaction<2>>, Scheme<D2Q5, Bounded<Srt>>)
