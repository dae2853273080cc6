# Lays relaxlb out for one ROUTE in the folder WORK, then builds and runs the downstream project.

function(run)
  execute_process(COMMAND ${ARGN} WORKING_DIRECTORY ${WORK} COMMAND_ERROR_IS_FATAL ANY)
endfunction()

file(REMOVE_RECURSE ${WORK})
file(MAKE_DIRECTORY ${WORK})
set(relaxlb ${SOURCE})
if(ROUTE STREQUAL "moved_install")
  run(${CMAKE_COMMAND} --install ${BUILD} --prefix ${WORK}/installed)
  file(RENAME ${WORK}/installed "${WORK}/moved here")
  set(relaxlb "${WORK}/moved here")
elseif(ROUTE STREQUAL "archive")
  run(${CMAKE_CPACK_COMMAND} --config ${BUILD}/CPackConfig.cmake -B ${WORK}/packed)
  file(GLOB archive ${WORK}/packed/*.tar.gz)
  file(ARCHIVE_EXTRACT INPUT ${archive} DESTINATION ${WORK}/unpacked)
  file(GLOB relaxlb ${WORK}/unpacked/*)
elseif(ROUTE STREQUAL "fetch_content")
  # A repository of the working tree, so that changes are tested before they are committed.
  set(relaxlb ${WORK}/repository)
  file(COPY ${SOURCE}/CMakeLists.txt ${SOURCE}/cmake ${SOURCE}/include DESTINATION ${relaxlb})
  run(git -C ${relaxlb} init --quiet --initial-branch=main)
  run(git -C ${relaxlb} add .)
  run(git -C ${relaxlb} -c user.name=test -c user.email=test@example.org -c commit.gpgsign=false commit --quiet -m snapshot)
endif()

string(REPLACE "," ";" COMPONENTS "${COMPONENTS}")
execute_process(
  COMMAND ${CMAKE_COMMAND} -S ${CMAKE_CURRENT_LIST_DIR} -B ${WORK}/build -DROUTE=${ROUTE} "-DRELAXLB=${relaxlb}"
          "-DCMAKE_PREFIX_PATH=${relaxlb}" "-DCOMPONENTS=${COMPONENTS}"
          -DCMAKE_CXX_COMPILER=${COMPILER} -DKokkos_ROOT=${KOKKOS_ROOT} --no-warn-unused-cli
  COMMAND_ERROR_IS_FATAL ANY)
run(${CMAKE_COMMAND} --build ${WORK}/build)
run(${WORK}/build/downstream)
