// One species among several.
SHARE(double, 1, Equation<LinearFlux<1>, double, FedByAll>)
SHARE(double, 2, Equation<LinearFlux<2>, double, FedByAll>)
SHARE(double, 1, Equation<CarriedByAll, double>, Scheme<D1Q3, Srt>)
SHARE(double, 2, Equation<CarriedByAll, double, FedByAll>, Scheme<D2Q5, Srt>)
