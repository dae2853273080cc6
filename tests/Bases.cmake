# What the test programs share. support/shared_kernels.hpp says how.

add_library(test_settings INTERFACE)
target_include_directories(test_settings INTERFACE support ${PROJECT_SOURCE_DIR}/examples)
target_link_libraries(test_settings INTERFACE Catch2::Catch2)
target_compile_definitions(test_settings INTERFACE TEST_DATA="${CMAKE_CURRENT_SOURCE_DIR}/data"
                                                   LONG_TESTS=$<BOOL:${RELAXLB_LONG_TESTS}>)

set(kernels "")
set(floats "")
if(RELAXLB_SHARE_CODE)
  target_compile_definitions(test_settings INTERFACE SHARE_KERNELS)
  set(floats ${PROJECT_BINARY_DIR}/relaxlb_compiled/compiled_2d_float.cpp)
  file(GLOB lists CONFIGURE_DEPENDS kernels/*.inc)
  if(NOT RELAXLB_LONG_TESTS)
    list(FILTER lists EXCLUDE REGEX drawn_)
  endif()
  foreach(list IN LISTS lists)
    cmake_path(GET list STEM name)
    file(CONFIGURE OUTPUT kernels/${name}.cpp CONTENT
         "#include <support.hpp>\n#define SHARE_AS template\nnamespace relaxlb::detail {\n#include \"${list}\"\n}\n")
    list(APPEND kernels ${CMAKE_CURRENT_BINARY_DIR}/kernels/${name}.cpp)
  endforeach()
endif()

# A program that starts MPI brings its own main, and the linker then leaves this one out.
add_library(test_runner STATIC EXCLUDE_FROM_ALL support/runner.cpp support/main.cpp)
target_link_libraries(test_runner PRIVATE relaxlb_program test_settings)
target_compile_options(test_runner PRIVATE ${unoptimised})

# For programs as users write them, which take so few steps that optimising would cost more than it saves.
# A program takes its base's options, but only the code of those below it.
relaxlb_add_base(unoptimised_programs HEADER <prebuilt.hpp> SOURCES ${floats} OPTIONS ${unoptimised}
                 LINKS $<LINK_ONLY:relaxlb_prebuilt>)
relaxlb_add_base(optimised_tests HEADER <support.hpp> SOURCES ${kernels} OPTIONS ${less_optimised}
                 LINKS test_settings test_runner $<LINK_ONLY:unoptimised_programs>)
relaxlb_add_base(unoptimised_tests HEADER <support.hpp> OPTIONS ${unoptimised} LINKS test_settings $<LINK_ONLY:optimised_tests>)

# A linker keeps the first copy of a template that it meets, so the optimised ones go before all others.
target_link_options(unoptimised_programs INTERFACE "$<FILTER:$<TARGET_OBJECTS:relaxlb_prebuilt>,EXCLUDE,cmake_pch>")
target_link_options(unoptimised_tests INTERFACE "$<FILTER:$<TARGET_OBJECTS:optimised_tests>,EXCLUDE,cmake_pch>")
