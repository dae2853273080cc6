# What the lint stage compiles. None of it is part of a normal build.

# Each public header compiles alone and without a warning.
file(GLOB headers RELATIVE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/include/relaxlb/*.hpp)
add_library(headers OBJECT EXCLUDE_FROM_ALL)
foreach(header IN LISTS headers)
  file(CONFIGURE OUTPUT headers/${header}.cpp CONTENT "#include <${header}>\n")
  target_sources(headers PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/headers/${header}.cpp)
endforeach()
target_link_libraries(headers PRIVATE relaxlb_program ${components})
target_compile_options(headers PRIVATE -fsyntax-only -Wpedantic -Werror)

# clang-tidy walks all of Kokkos in every file, so it gets many sources in one, a namespace each.
# It also walks every kernel that is instantiated, so most files leave theirs out.
set(without_kernels "#include <prebuilt.hpp>
namespace relaxlb::detail {
template <class Real, int D, class Space, AnyEquation E, AnyScheme S>
  requires true
struct Discretiser<Real, D, Space, E, S> {
  static std::unique_ptr<const Discretisation<Real, D, Space>> make(const E&, const S&, const Frame<D>&) { return {}; }
};
}
")

function(relaxlb_join_sources name text)
  list(TRANSFORM ARGN PREPEND ${PROJECT_SOURCE_DIR}/)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  set(bodies "")
  foreach(source IN LISTS sources)
    file(STRINGS ${source} includes REGEX "^#include")
    list(JOIN includes "\n" includes)
    string(MD5 id ${source})
    string(APPEND text "${includes}\n")
    string(APPEND bodies "namespace source_${id} {\n#include \"${source}\" // NOLINT(bugprone-suspicious-include)\n}\n")
  endforeach()
  file(CONFIGURE OUTPUT joined/${name}.cpp CONTENT "${text}${bodies}")
  target_sources(joined PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/joined/${name}.cpp)
endfunction()

add_library(joined OBJECT EXCLUDE_FROM_ALL)
target_link_libraries(joined PRIVATE relaxlb_program test_settings ${components} $<TARGET_NAME_IF_EXISTS:CLI11::CLI11>)
target_include_directories(joined PRIVATE ${PROJECT_SOURCE_DIR}/benchmarks ${PROJECT_SOURCE_DIR}/benchmarks/device_check . downstream device)
target_compile_definitions(joined PRIVATE WITH_ANALYSIS WITH_CHECKPOINT WITH_MPI WITH_TIFF)
relaxlb_join_sources(tests "${without_kernels}" tests/unit/*.cpp tests/mpi/*.cpp tests/support/main.cpp)
relaxlb_join_sources(programs "${without_kernels}" examples/*.cpp examples/tutorial/*.cpp benchmarks/*.cpp benchmarks/*/*.cpp
                     tests/released/*.cpp tests/readers/*.cpp tests/downstream/*.cpp)
# These have a kernel of each kind, for the host and for a device.
relaxlb_join_sources(kernels "#include <prebuilt.hpp>\n" tests/device/*.cpp)
