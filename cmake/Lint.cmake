# What .ci/lint compiles. None of it is part of a normal build.

# Each public header compiles alone and without a warning. So do the programs that no test builds.
file(GLOB headers RELATIVE ${PROJECT_SOURCE_DIR}/include ${PROJECT_SOURCE_DIR}/include/relaxlb/*.hpp)
add_library(headers OBJECT EXCLUDE_FROM_ALL)
foreach(header IN LISTS headers)
  file(CONFIGURE OUTPUT headers/${header}.cpp CONTENT "#include <${header}>\n")
  target_sources(headers PRIVATE ${CMAKE_CURRENT_BINARY_DIR}/headers/${header}.cpp)
endforeach()
file(GLOB_RECURSE untested CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/benchmarks/*.cpp ${PROJECT_SOURCE_DIR}/examples/stability_map.cpp)
target_sources(headers PRIVATE ${untested})
set(folders ${PROJECT_SOURCE_DIR}/benchmarks ${PROJECT_SOURCE_DIR}/examples . support)
target_include_directories(headers PRIVATE ${folders})
target_link_libraries(headers PRIVATE relaxlb_program ${components} $<TARGET_NAME_IF_EXISTS:CLI11::CLI11>)
target_compile_options(headers PRIVATE -fsyntax-only -Wpedantic -Werror)

# clang-tidy walks all of Kokkos in every file, so it gets many sources in one, a namespace each.
function(relaxlb_join_sources name)
  list(TRANSFORM ARGN PREPEND ${PROJECT_SOURCE_DIR}/)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  set(text "#include <prebuilt.hpp>\n")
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
target_include_directories(joined PRIVATE ${folders} ${PROJECT_SOURCE_DIR}/benchmarks/device_check downstream device)
target_compile_definitions(joined PRIVATE WITH_ANALYSIS WITH_CHECKPOINT WITH_MPI WITH_TIFF)
# The two take about as long.
relaxlb_join_sources(tests tests/unit/[d-z]*.cpp tests/readers/*.cpp tests/downstream/*.cpp tests/device/*.cpp)
relaxlb_join_sources(programs examples/*.cpp examples/tutorial/*.cpp benchmarks/*.cpp benchmarks/*/*.cpp tests/support/main.cpp
                     tests/released/*/*.cpp tests/mpi/*.cpp tests/unit/[a-c]*.cpp)
