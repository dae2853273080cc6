find_package(Catch2 REQUIRED)

# The sanitizers leave out the tests tagged [long]. So a path that only a long test takes needs a short
# one too; the coverage stage lists the lines that have none.
option(RELAXLB_LONG_TESTS "Run the tests that take minutes without optimisation" ON)
if(RELAXLB_LONG_TESTS)
  set(filter "")
else()
  set(filter "~[long]~[several_threads]")
endif()

# Warnings do not stop the tests' build.
set(strict "")
include(Bases.cmake)

# Only what the tests run, which leaves out the benchmarks.
add_custom_target(test_programs)

# relaxlb_add_test(name label command...)
function(relaxlb_add_test name label)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES LABELS ${label} TIMEOUT 900)
  if(TARGET ${ARGV2})
    add_dependencies(test_programs ${ARGV2})
  endif()
endfunction()

# A suite is a file in unit/, and the program test_NAME. Some do their own long computations.
set(optimised_suites drawn drawn_steady fast_flows)
set(needs_of_analysis relaxlb::analysis)
set(needs_of_checkpoint relaxlb::checkpoint)
file(GLOB suites CONFIGURE_DEPENDS unit/*.cpp)
list(TRANSFORM suites REPLACE ".*/(.*)\\.cpp" "\\1")
if(NOT RELAXLB_LONG_TESTS)
  list(REMOVE_ITEM suites drawn drawn_steady)
endif()
foreach(suite IN LISTS suites)
  set(base unoptimised_tests)
  if(suite IN_LIST optimised_suites)
    set(base optimised_tests)
  endif()
  relaxlb_add_program(test_${suite} BASE ${base} SOURCES unit/${suite}.cpp NEEDS ${needs_of_${suite}} USES checkpoint)
  if(TARGET test_${suite})
    relaxlb_add_test(${suite} library test_${suite} ${filter} --warn NoAssertions)
  endif()
endforeach()

# Open MPI refuses to run as root, or on more ranks than cores, unless it is told to.
# It also leaks in plug-ins that it unloads, which no suppression can name.
set(mpi_environment
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMPI_MCA_hwloc_base_binding_policy=none
    PRTE_MCA_hwloc_default_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1 OMP_NUM_THREADS=2
    OMP_PROC_BIND=false OMP_WAIT_POLICY=passive ASAN_OPTIONS=detect_leaks=0
    "MPIRUN=${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG}")

relaxlb_add_program(mpi_tests BASE unoptimised_tests SOURCES mpi/main.cpp mpi/distributed.cpp NEEDS relaxlb::mpi USES checkpoint)
if(TARGET mpi_tests)
  add_dependencies(test_programs mpi_tests)
  foreach(ranks 1 2 3 4 8)
    set(cases ${filter})
    # Without optimisation eight ranks take minutes, and only their cuts along every axis are new.
    if(ranks EQUAL 8 AND NOT RELAXLB_LONG_TESTS)
      set(cases "Periodic*")
    endif()
    relaxlb_add_test(ranks_${ranks} library ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} $<TARGET_FILE:mpi_tests> ${cases})
    set_tests_properties(ranks_${ranks} PROPERTIES ENVIRONMENT "${mpi_environment}" PROCESSORS ${ranks})
  endforeach()
endif()

# The pretend GPU is made of parts that later versions of Kokkos do not have.
include(CheckCXXSourceCompiles)
set(CMAKE_REQUIRED_LIBRARIES Kokkos::kokkos)
check_cxx_source_compiles("#include <Kokkos_Macros.hpp>
  static_assert(KOKKOS_VERSION / 100 == 304); int main() {}" RELAXLB_CAN_PRETEND_GPU)
unset(CMAKE_REQUIRED_LIBRARIES)
if(RELAXLB_CAN_PRETEND_GPU)
  relaxlb_add_program(device_tests BASE unoptimised_tests SOURCES mpi/main.cpp device/features.cpp device/counts.cpp
                      NEEDS relaxlb::mpi relaxlb::checkpoint USES mpi)
else()
  message(STATUS "Leaving out the tests on the pretend GPU, which need Kokkos 3.4")
endif()
if(TARGET device_tests)
  set_target_properties(device_tests PROPERTIES UNITY_BUILD ON)
  foreach(ranks 1 2)
    relaxlb_add_test(pretend_gpu_${ranks} pretend_gpu ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} $<TARGET_FILE:device_tests>)
    set_tests_properties(pretend_gpu_${ranks} PROPERTIES ENVIRONMENT "${mpi_environment}" PROCESSORS ${ranks})
  endforeach()
endif()

include(readers/Readers.cmake)
include(released/Released.cmake)

foreach(example first_program burgers own_collision rotation hot_cylinder coupled_solver breakthrough reaction island chip melting validate relaxation_limit)
  if(TARGET ${example})
    relaxlb_add_test(example_${example} examples ${example})
  endif()
endforeach()

add_library(mistakes OBJECT EXCLUDE_FROM_ALL compile/mistakes.cpp)
target_link_libraries(mistakes PRIVATE relaxlb::relaxlb)
set_target_properties(mistakes PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
relaxlb_add_test(compile_errors packaging ${CMAKE_COMMAND} -DBUILD=${PROJECT_BINARY_DIR} -P
                 ${CMAKE_CURRENT_SOURCE_DIR}/compile/expect_errors.cmake)

set(found "")
foreach(component IN LISTS RELAXLB_COMPONENTS)
  if(TARGET relaxlb::${component})
    list(APPEND found ${component})
  endif()
endforeach()
list(TRANSFORM found PREPEND relaxlb:: OUTPUT_VARIABLE components)
list(JOIN found "," found)
set(routes tutorial fetch_content parent_kokkos)
if(RELAXLB_INSTALL AND PROJECT_IS_TOP_LEVEL)
  list(APPEND routes moved_install archive)
endif()
# Each compiles the library anew, so cmake/quickstart leaves them to the stage routes.
foreach(route IN LISTS routes)
  relaxlb_add_test(
    downstream_${route} routes ${CMAKE_COMMAND} -DROUTE=${route} -DSOURCE=${PROJECT_SOURCE_DIR}
    -DBUILD=${PROJECT_BINARY_DIR} -DWORK=${CMAKE_CURRENT_BINARY_DIR}/${route} -DCOMPONENTS=${found}
    -DCOMPILER=${CMAKE_CXX_COMPILER} -DKOKKOS_ROOT=${Kokkos_ROOT} -DPYTHON=${python} -P ${CMAKE_CURRENT_SOURCE_DIR}/downstream/run.cmake)
endforeach()

include(${PROJECT_SOURCE_DIR}/cmake/Lint.cmake)
