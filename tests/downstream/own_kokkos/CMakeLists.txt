# Stands in for a Kokkos that the parent builds: a target that is not imported, with a mark that
# headers.hpp insists on. The system's Kokkos behind it is visible only in this folder.
include(${RELAXLB}/cmake/RelaxlbKokkos.cmake)
relaxlb_find_kokkos()
add_library(own_kokkos INTERFACE)
add_library(system_kokkos INTERFACE IMPORTED)
foreach(property INCLUDE_DIRECTORIES LINK_LIBRARIES COMPILE_OPTIONS COMPILE_DEFINITIONS)
  get_target_property(value Kokkos::kokkos INTERFACE_${property})
  if(value)
    set_property(TARGET system_kokkos PROPERTY INTERFACE_${property} "${value}")
  endif()
endforeach()
target_link_libraries(own_kokkos INTERFACE system_kokkos)
target_compile_definitions(own_kokkos INTERFACE OWN_KOKKOS)
