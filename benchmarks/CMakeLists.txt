include_directories(${PROJECT_SOURCE_DIR}/examples)
relaxlb_add_program(speed ALONE NEEDS CLI11::CLI11 USES mpi)
relaxlb_add_program(accuracy NEEDS relaxlb::analysis)
relaxlb_add_program(steady NEEDS CLI11::CLI11)

# No test runs them, and optimising them takes minutes. Such a build says in its output that it is slow.
if(DEFINED ENV{RELAXLB_UNOPTIMISED_BENCHMARKS})
  get_directory_property(benchmarks BUILDSYSTEM_TARGETS)
  foreach(benchmark IN LISTS benchmarks)
    target_compile_options(${benchmark} PRIVATE -O0)
    set_target_properties(${benchmark} PROPERTIES DISABLE_PRECOMPILE_HEADERS ON)
  endforeach()
endif()
