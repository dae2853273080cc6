# A program with the documented names, and each release's checkpoints, which every later one must open.

set(released ${CMAKE_CURRENT_LIST_DIR})

relaxlb_add_program(released_interface BASE unoptimised_programs SOURCES ${released}/interface.cpp
                    NEEDS relaxlb::analysis relaxlb::checkpoint relaxlb::mpi)
if(TARGET released_interface)
  relaxlb_add_test(released_interface library released_interface)
  set_tests_properties(released_interface PROPERTIES ENVIRONMENT "${mpi_environment}")
endif()

foreach(release first second)
  relaxlb_add_program(checkpoints_${release} BASE unoptimised_programs SOURCES ${released}/${release}/checkpoints.cpp
                      NEEDS relaxlb::checkpoint)
  if(TARGET checkpoints_${release})
    relaxlb_add_test(checkpoints_${release} library checkpoints_${release} ${released}/${release})
  endif()
endforeach()
