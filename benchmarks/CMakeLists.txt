include_directories(${PROJECT_SOURCE_DIR}/examples)
relaxlb_add_program(speed BASE relaxlb_program NEEDS CLI11::CLI11 USES mpi)
if(TARGET speed)
  # g++ 12 sees an overlap that is not there, in a string that CLI11 joins.
  target_compile_options(speed PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>)
endif()
relaxlb_add_program(accuracy NEEDS relaxlb::analysis)
relaxlb_add_program(steady NEEDS CLI11::CLI11)

# It is often run on another machine than it is built on, so it takes fmt from the headers.
relaxlb_add_program(device_check BASE relaxlb_program SOURCES device_check/features.cpp device_check/speeds.cpp device_check/main.cpp)
target_include_directories(device_check PRIVATE . ${PROJECT_SOURCE_DIR}/tests ${PROJECT_SOURCE_DIR}/tests/support)
target_compile_definitions(device_check PRIVATE FMT_HEADER_ONLY)
