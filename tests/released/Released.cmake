# Programs and files of each release, which every later one must build, run and open unchanged.

set(released ${CMAKE_CURRENT_LIST_DIR})
relaxlb_add_test(released_unchanged packaging ${CMAKE_COMMAND} -P ${released}/check_unchanged.cmake)

relaxlb_add_program(released_interface BASE unoptimised_programs SOURCES ${released}/first/interface.cpp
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
