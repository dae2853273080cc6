# Tests in Python, which read relaxlb's files with other people's readers.

option(RELAXLB_TEST_READERS "Test files with VTK, NumPy and h5py" ON)
if(NOT RELAXLB_TEST_READERS)
  return()
endif()

# Debian's modules belong to Debian's Python, which need not be the first on the path.
set(python "")
foreach(candidate python3 /usr/bin/python3)
  execute_process(COMMAND ${candidate} -c "import h5py, matplotlib, tifffile, vtkmodules" RESULT_VARIABLE failed OUTPUT_QUIET ERROR_QUIET)
  if(NOT failed AND NOT python)
    set(python ${candidate})
  endif()
endforeach()

relaxlb_add_program(file_tool BASE unoptimised_tests SOURCES readers/file_tool.cpp NEEDS relaxlb::mpi relaxlb::checkpoint relaxlb::tiff)
if(NOT python AND RELAXLB_REQUIRE_ALL)
  message(FATAL_ERROR "The readers' tests need Python with h5py, matplotlib, tifffile and vtk")
elseif(NOT python OR NOT TARGET file_tool)
  message(STATUS "Leaving out the readers' tests, which need MPI, HDF5, libtiff, and Python with h5py, matplotlib, tifffile and vtk")
  return()
endif()

relaxlb_add_test(docs examples ${python} ${CMAKE_CURRENT_LIST_DIR}/test_docs.py)
relaxlb_add_test(references examples ${python} ${CMAKE_CURRENT_LIST_DIR}/test_references.py)
relaxlb_add_test(layers packaging ${python} ${CMAKE_CURRENT_LIST_DIR}/test_layers.py)
add_dependencies(test_programs file_tool)
foreach(subject files images history)
  relaxlb_add_test(readers_${subject} library ${python} -B ${CMAKE_CURRENT_LIST_DIR}/test_${subject}.py)
  set_tests_properties(readers_${subject} PROPERTIES ENVIRONMENT "${mpi_environment};FILE_TOOL=$<TARGET_FILE:file_tool>")
endforeach()
if(TARGET transport AND TARGET relaxlb::analysis)
  # Optimising these takes minutes, and the tests' runs are short or have shared kernels.
  set(base_of_paper_benchmark unoptimised_tests)
  set(base_of_transport unoptimised_programs)
  set(base_of_tortuosity unoptimised_programs)
  foreach(program paper_benchmark transport tortuosity)
    get_target_property(sources ${program} SOURCES)
    list(TRANSFORM sources PREPEND ${PROJECT_SOURCE_DIR}/examples/)
    relaxlb_add_program(unoptimised_${program} BASE ${base_of_${program}} SOURCES ${sources} NEEDS CLI11::CLI11
                        USES ${RELAXLB_COMPONENTS})
    set_target_properties(unoptimised_${program} PROPERTIES OUTPUT_NAME ${program} RUNTIME_OUTPUT_DIRECTORY unoptimised)
    add_dependencies(test_programs unoptimised_${program})
  endforeach()
  relaxlb_add_test(example_programs examples ${python} -B ${CMAKE_CURRENT_LIST_DIR}/test_examples.py)
  set_tests_properties(example_programs PROPERTIES ENVIRONMENT
                       "${mpi_environment};EXAMPLE_PROGRAMS=$<TARGET_FILE_DIR:unoptimised_transport>")
endif()
