// One species among several.
SHARE(double, 1, Equation<LinearFlux<1>, double, CoupledSource>)
SHARE(double, 2, Equation<LinearFlux<2>, double, CoupledSource>)
SHARE(double, 1, Equation<CoupledToAll, double>, Scheme<D1Q3, Srt>)
SHARE(double, 2, Equation<CoupledToAll, double, CoupledSource>, Scheme<D2Q5, Srt>)
