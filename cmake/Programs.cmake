# Settings for this project's own tests, examples and benchmarks. None of them reaches a user.

include(CheckCXXCompilerFlag)

# Newer compilers bring new warnings, which must not stop a user's build.
option(RELAXLB_WARNINGS_AS_ERRORS "Fail on warnings in the examples and benchmarks" $ENV{RELAXLB_STRICT})

add_library(relaxlb_program INTERFACE)
target_link_libraries(relaxlb_program INTERFACE relaxlb::relaxlb)
target_compile_options(relaxlb_program INTERFACE -Wall -Wextra)
if(RELAXLB_NATIVE)
  check_cxx_compiler_flag(-march=native RELAXLB_HAS_MARCH_NATIVE)
  if(RELAXLB_HAS_MARCH_NATIVE)
    target_compile_options(relaxlb_program INTERFACE -march=native)
  endif()
endif()

# The matrices are too small to gain from Eigen's intrinsics, which are slow to compile.
target_compile_definitions(relaxlb_program INTERFACE EIGEN_DONT_VECTORIZE)

# Options for programs that are built more often than they run. -O2 vectorises the kernels too.
set(unoptimised -O0)
set(less_optimised $<$<CONFIG:Release>:-O2>)
if(CMAKE_CXX_COMPILER MATCHES nvcc)
  set(CMAKE_DISABLE_PRECOMPILE_HEADERS ON)
  set(unoptimised "")
  set(less_optimised "")
  # nvcc would only warn of a kernel that calls a function of the host, and then drop the call.
  target_compile_options(relaxlb_program INTERFACE "SHELL:-Werror cross-execution-space-call")
elseif(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 12)
  # These shorten the build: no garbage is collected below 1 GiB, and std::move is no function.
  set(quicker_compiler -pipe --param=ggc-min-heapsize=1048576 -ffold-simple-inlines)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
  # CMake would make system headers of the precompiled ones, whose lines get no coverage.
  set(CMAKE_PCH_PROLOGUE "")
endif()
set(strict $<$<BOOL:${RELAXLB_WARNINGS_AS_ERRORS}>:-Werror>)

# Sharing saves minutes in a whole build, but one program alone is built sooner without it.
option(RELAXLB_SHARE_CODE "Compile once what the programs have in common" ON)
set(shared_sources "")
set(declarations "#pragma once\n#include <relaxlb/relaxlb.hpp>\n")
if(RELAXLB_SHARE_CODE)
  foreach(variant 2d 3d 1d)
    set(stem ${PROJECT_BINARY_DIR}/relaxlb_compiled/compiled_${variant})
    list(APPEND shared_sources ${stem}.cpp)
    string(APPEND declarations "#include \"${stem}.hpp\"\n")
  endforeach()
endif()
file(CONFIGURE OUTPUT prebuilt/prebuilt.hpp CONTENT "${declarations}")
file(CONFIGURE OUTPUT prebuilt/empty.cpp CONTENT "")
target_include_directories(relaxlb_program INTERFACE ${PROJECT_BINARY_DIR}/prebuilt)

# relaxlb_add_base(name HEADER header [SOURCES ...] [LINKS ...] [OPTIONS ...])
# A base is a library whose options and precompiled header several programs share.
function(relaxlb_add_base name)
  cmake_parse_arguments(PARSE_ARGV 1 base "" "HEADER" "SOURCES;LINKS;OPTIONS")
  add_library(${name} STATIC EXCLUDE_FROM_ALL ${base_SOURCES} ${PROJECT_BINARY_DIR}/prebuilt/empty.cpp)
  target_link_libraries(${name} PUBLIC relaxlb_program ${base_LINKS})
  target_compile_options(${name} PUBLIC ${base_OPTIONS} ${quicker_compiler})
  if(RELAXLB_SHARE_CODE)
    target_precompile_headers(${name} PRIVATE ${base_HEADER})
  endif()
endfunction()

relaxlb_add_base(relaxlb_prebuilt HEADER <prebuilt.hpp> SOURCES ${shared_sources})
target_compile_options(relaxlb_prebuilt PRIVATE ${strict})

find_package(CLI11 CONFIG QUIET)

# relaxlb_add_program(name [BASE target] [SOURCES ...] [NEEDS targets...] [USES components...])
# It is left out without one of NEEDS. Each of USES that was found defines WITH_<COMPONENT>.
# With the BASE relaxlb_program it is compiled from the headers alone.
function(relaxlb_add_program name)
  cmake_parse_arguments(PARSE_ARGV 1 program "" "BASE" "SOURCES;NEEDS;USES")
  foreach(needed IN LISTS program_NEEDS)
    if(NOT TARGET ${needed})
      if(RELAXLB_REQUIRE_ALL)
        message(FATAL_ERROR "The program ${name} needs ${needed}")
      endif()
      message(STATUS "Leaving out the program ${name}, which needs ${needed}")
      return()
    endif()
  endforeach()
  if(NOT program_SOURCES)
    set(program_SOURCES ${name}.cpp)
  endif()
  if(NOT program_BASE)
    set(program_BASE relaxlb_prebuilt)
  endif()
  add_executable(${name} ${program_SOURCES})
  target_link_libraries(${name} PRIVATE ${program_BASE} ${program_NEEDS})
  target_compile_options(${name} PRIVATE ${strict})
  get_target_property(header ${program_BASE} PRECOMPILE_HEADERS)
  if(header)
    target_precompile_headers(${name} REUSE_FROM ${program_BASE})
  endif()
  foreach(component IN LISTS program_USES)
    if(TARGET relaxlb::${component})
      string(TOUPPER ${component} macro)
      target_link_libraries(${name} PRIVATE relaxlb::${component})
      target_compile_definitions(${name} PRIVATE WITH_${macro})
    endif()
  endforeach()
endfunction()
