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

if(CMAKE_CXX_COMPILER MATCHES nvcc)
  set(CMAKE_DISABLE_PRECOMPILE_HEADERS ON)
  # nvcc would only warn of a kernel that calls a function of the host, and then drop the call.
  target_compile_options(relaxlb_program INTERFACE "SHELL:-Werror cross-execution-space-call")
endif()
set(strict $<$<BOOL:${RELAXLB_WARNINGS_AS_ERRORS}>:-Werror>)

add_library(relaxlb_prebuilt STATIC cmake/prebuilt/prebuilt.cpp)
target_include_directories(relaxlb_prebuilt PUBLIC cmake/prebuilt)
target_link_libraries(relaxlb_prebuilt PUBLIC relaxlb_program)
target_compile_options(relaxlb_prebuilt PRIVATE ${strict})
if(RELAXLB_BUILD_EXAMPLES OR RELAXLB_BUILD_BENCHMARKS)
  target_precompile_headers(relaxlb_prebuilt PRIVATE cmake/prebuilt/prebuilt.hpp)
endif()

find_package(CLI11 CONFIG QUIET)

# relaxlb_add_program(name [ALONE] [SOURCES ...] [NEEDS targets...] [USES components...])
# It is left out without one of NEEDS. Each of USES that was found defines WITH_<COMPONENT>.
# With ALONE it is compiled as a user's program would be, with nothing prebuilt.
function(relaxlb_add_program name)
  cmake_parse_arguments(PARSE_ARGV 1 program "ALONE" "" "SOURCES;NEEDS;USES")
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
  add_executable(${name} ${program_SOURCES})
  if(NOT test_support IN_LIST program_NEEDS)
    target_compile_options(${name} PRIVATE ${strict})
    if(NOT program_ALONE)
      target_link_libraries(${name} PRIVATE relaxlb_prebuilt)
      target_precompile_headers(${name} REUSE_FROM relaxlb_prebuilt)
    endif()
  endif()
  target_link_libraries(${name} PRIVATE relaxlb_program ${program_NEEDS})
  foreach(component IN LISTS program_USES)
    if(TARGET relaxlb::${component})
      string(TOUPPER ${component} macro)
      target_link_libraries(${name} PRIVATE relaxlb::${component})
      target_compile_definitions(${name} PRIVATE WITH_${macro})
    endif()
  endforeach()
endfunction()
