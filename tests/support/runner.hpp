#pragma once

/// Runs the tests that the command line names. Kokkos must be initialised.
int run_tests(int argc, char** argv);
