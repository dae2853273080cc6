find_package(Catch2 REQUIRED)

# The sanitizers leave out the tests tagged [long]. So a path that only a long test takes needs a short
# one too; .ci/sanitize lists the lines that have none.
option(RELAXLB_LONG_TESTS "Run the tests that take minutes without optimisation" ON)
if(RELAXLB_LONG_TESTS)
  set(filter "")
else()
  set(filter "~[long]")
endif()

add_library(test_support STATIC support/session.cpp)
target_include_directories(test_support PUBLIC support ${PROJECT_SOURCE_DIR}/examples)
target_link_libraries(test_support PUBLIC relaxlb_prebuilt Catch2::Catch2)
target_compile_definitions(test_support PUBLIC TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data")
if(NOT CMAKE_CXX_COMPILER MATCHES nvcc)
  # This vectorises the kernels too, and compiles sooner than -O3.
  target_compile_options(test_support INTERFACE $<$<CONFIG:Release>:-O2>)
endif()

# For programs that take so few steps that optimising them costs more time than it saves.
function(relaxlb_leave_unoptimised)
  if(NOT CMAKE_CXX_COMPILER MATCHES nvcc)
    set_source_files_properties(${ARGN} PROPERTIES COMPILE_OPTIONS -O0)
  endif()
endfunction()

# relaxlb_add_test(name label command...)
function(relaxlb_add_test name label)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(${name} PROPERTIES LABELS ${label} TIMEOUT 900)
endfunction()

relaxlb_leave_unoptimised(support/session.cpp released/first/interface.cpp readers/file_tool.cpp)

# A suite is a file in unit/, and the tag of its tests. They share two translation units, because
# most of the time goes into the kernels that they have in common.
set(suites relaxation_system periodic policies refusals fusion threads walls obstacles coefficients bounded running files pores
           reading subnormals lanes paper_system plans following sources moving_bounds warnings
           flows fast_flows contrasts capacities reacting_walls steady samples species systems)
if(RELAXLB_LONG_TESTS)
  list(APPEND suites drawn)
endif()
foreach(component checkpoint analysis)
  if(TARGET relaxlb::${component})
    list(APPEND suites ${component})
  endif()
endforeach()
set(RELAXLB_SUITES "." CACHE STRING "A regular expression for the unit suites to build")
list(FILTER suites INCLUDE REGEX "${RELAXLB_SUITES}")
list(TRANSFORM suites REPLACE ".+" "unit/\\0.cpp" OUTPUT_VARIABLE sources)
relaxlb_add_program(unit_tests SOURCES unit/main.cpp ${sources} NEEDS test_support USES analysis checkpoint)
list(LENGTH suites count)
math(EXPR half "(${count} + 2) / 2")
set_target_properties(unit_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE ${half})
foreach(suite IN LISTS suites)
  relaxlb_add_test(${suite} library unit_tests "[${suite}]${filter}" --warn NoAssertions)
endforeach()

# Open MPI refuses to run as root, or on more ranks than cores, unless it is told to.
# It also leaks in plug-ins that it unloads, which no suppression can name.
set(mpi_environment
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMPI_MCA_hwloc_base_binding_policy=none
    PRTE_MCA_hwloc_default_binding_policy=none OMPI_MCA_mpi_yield_when_idle=1 OMP_NUM_THREADS=2
    OMP_PROC_BIND=false OMP_WAIT_POLICY=passive ASAN_OPTIONS=detect_leaks=0
    "MPIRUN=${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG}")

relaxlb_add_program(mpi_tests SOURCES mpi/main.cpp mpi/distributed.cpp NEEDS test_support relaxlb::mpi USES checkpoint)
if(TARGET mpi_tests)
  set_target_properties(mpi_tests PROPERTIES UNITY_BUILD ON)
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
if(DEFINED ENV{RELAXLB_NO_PRETEND_GPU})
  message(STATUS "Leaving out the tests on the pretend GPU, as asked")
elseif(RELAXLB_CAN_PRETEND_GPU)
  relaxlb_add_program(device_tests SOURCES mpi/main.cpp device/features.cpp device/counts.cpp
                      NEEDS test_support relaxlb::mpi relaxlb::checkpoint)
else()
  message(STATUS "Leaving out the tests on the pretend GPU, which need Kokkos 3.4")
endif()
if(TARGET device_tests)
  set_target_properties(device_tests PROPERTIES UNITY_BUILD ON)
  set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/device_tests.dir/Unity/unity_0_cxx.cxx PROPERTIES COMPILE_OPTIONS -O0)
  foreach(ranks 1 2)
    relaxlb_add_test(pretend_gpu_${ranks} library ${MPIEXEC_EXECUTABLE} ${MPIEXEC_NUMPROC_FLAG} ${ranks} $<TARGET_FILE:device_tests>)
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
foreach(route IN LISTS routes)
  relaxlb_add_test(
    downstream_${route} packaging ${CMAKE_COMMAND} -DROUTE=${route} -DSOURCE=${PROJECT_SOURCE_DIR}
    -DBUILD=${PROJECT_BINARY_DIR} -DWORK=${CMAKE_CURRENT_BINARY_DIR}/${route} -DCOMPONENTS=${found}
    -DCOMPILER=${CMAKE_CXX_COMPILER} -DKOKKOS_ROOT=${Kokkos_ROOT} -DPYTHON=${python} -P ${CMAKE_CURRENT_SOURCE_DIR}/downstream/run.cmake)
endforeach()

include(${PROJECT_SOURCE_DIR}/cmake/Lint.cmake)
