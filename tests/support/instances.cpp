#include "support.hpp"

template class relaxlb::detail::Solver<double, 1, Space>;
template class relaxlb::detail::Solver<double, 2, Space>;
template class relaxlb::detail::Solver<double, 3, Space>;
template class relaxlb::detail::Solver<float, 2, Space>;
