cmake_minimum_required(VERSION 3.21...3.31)
project(
  relaxlb
  VERSION 0.1.0
  DESCRIPTION "Advection and diffusion by the lattice Boltzmann method"
  LANGUAGES CXX)

option(RELAXLB_BUILD_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(RELAXLB_BUILD_EXAMPLES "Build the examples" ${PROJECT_IS_TOP_LEVEL})
option(RELAXLB_BUILD_BENCHMARKS "Build the benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(RELAXLB_INSTALL "Add install and packaging rules" ${PROJECT_IS_TOP_LEVEL})
option(RELAXLB_NATIVE "Compile this project's programs for this machine's processor" ON)
option(RELAXLB_REQUIRE_ALL "Fail where an optional dependency is missing" OFF)

if(PROJECT_IS_TOP_LEVEL)
  set(CMAKE_CXX_EXTENSIONS OFF)
  set(CMAKE_CXX_SCAN_FOR_MODULES OFF)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
  endif()
endif()

include(GNUInstallDirs)
include(cmake/RelaxlbKokkos.cmake)
include(cmake/RelaxlbComponents.cmake)
include(cmake/RelaxlbCompiled.cmake)

relaxlb_find_kokkos()
if(NOT TARGET Kokkos::kokkos)
  message(FATAL_ERROR "${RELAXLB_NO_KOKKOS}")
endif()
if(NOT TARGET fmt::fmt)
  find_package(fmt REQUIRED)
endif()

add_library(relaxlb INTERFACE)
add_library(relaxlb::relaxlb ALIAS relaxlb)
target_compile_features(relaxlb INTERFACE cxx_std_20)
target_include_directories(relaxlb INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                             $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# The installed package finds these again, on the machine where it is used.
target_link_libraries(relaxlb INTERFACE $<BUILD_INTERFACE:Kokkos::kokkos> $<BUILD_INTERFACE:fmt::fmt>)
relaxlb_add_compiled_targets(GLOBAL)

foreach(component IN LISTS RELAXLB_COMPONENTS)
  relaxlb_find_component(${component} dependency)
  if(dependency)
    add_library(relaxlb_${component} INTERFACE)
    add_library(relaxlb::${component} ALIAS relaxlb_${component})
    target_link_libraries(relaxlb_${component} INTERFACE relaxlb ${dependency})
  elseif(RELAXLB_REQUIRE_ALL)
    message(FATAL_ERROR "${RELAXLB_NO_${component}}")
  elseif(PROJECT_IS_TOP_LEVEL)
    message(STATUS "Leaving out a part: ${RELAXLB_NO_${component}}")
  endif()
endforeach()

if(RELAXLB_INSTALL)
  include(cmake/Install.cmake)
endif()

if(RELAXLB_BUILD_TESTS OR RELAXLB_BUILD_EXAMPLES OR RELAXLB_BUILD_BENCHMARKS)
  include(cmake/Programs.cmake)
endif()
if(RELAXLB_BUILD_EXAMPLES)
  add_subdirectory(examples)
endif()
if(RELAXLB_BUILD_BENCHMARKS)
  add_subdirectory(benchmarks)
endif()
if(RELAXLB_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
