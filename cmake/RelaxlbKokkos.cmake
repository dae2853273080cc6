# relaxlb_find_kokkos() leaves a Kokkos::kokkos that works, or none. It takes the caller's target
# first, then the one that find_package would, and mends both of Debian's packages.

set(RELAXLB_NO_KOKKOS
    "relaxlb needs Kokkos 3.4 or later. Set Kokkos_ROOT to its install, or on Debian install \
libkokkos-dev or libtrilinos-kokkos-dev.")

# Asking for an impossible version lists the configs in search order without running any.
function(_relaxlb_locate_kokkos result)
  set(chosen "${Kokkos_DIR}")
  set(CMAKE_REQUIRE_FIND_PACKAGE_Kokkos OFF)
  find_package(Kokkos 9999 EXACT CONFIG QUIET)
  if(chosen)
    set(Kokkos_DIR "${chosen}" CACHE PATH "The folder of KokkosConfig.cmake" FORCE)
  endif()
  list(POP_FRONT Kokkos_CONSIDERED_CONFIGS config)
  get_filename_component(folder "${config}" DIRECTORY)
  set(${result} "${folder}" PARENT_SCOPE)
endfunction()

# Debian's libkokkos-dev names static libraries that it does not ship, and its config stops on that.
function(_relaxlb_import_without_config folder)
  get_filename_component(libraries "${folder}/../.." REALPATH)
  file(GLOB listings "${folder}/KokkosTargets-*.cmake")
  set(named "")
  foreach(listing IN LISTS listings)
    file(STRINGS "${listing}" named REGEX "libkokkosalgorithms\\.a")
  endforeach()
  if(NOT named OR EXISTS "${libraries}/libkokkosalgorithms.a" OR NOT EXISTS "${libraries}/libkokkoscore.so")
    return()
  endif()

  get_filename_component(headers "${libraries}/../../include/kokkos" ABSOLUTE)
  add_library(Kokkos::kokkos INTERFACE IMPORTED)
  target_include_directories(Kokkos::kokkos INTERFACE "${headers}")
  target_link_libraries(Kokkos::kokkos INTERFACE "${libraries}/libkokkoscore.so"
                                                 "${libraries}/libkokkoscontainers.so" ${CMAKE_DL_LIBS})
  file(STRINGS "${headers}/KokkosCore_config.h" threaded REGEX "^#define KOKKOS_ENABLE_OPENMP$")
  if(threaded)
    find_package(OpenMP REQUIRED COMPONENTS CXX)
    target_link_libraries(Kokkos::kokkos INTERFACE OpenMP::OpenMP_CXX)
  endif()
endfunction()

# Debian's libtrilinos-kokkos-dev names an include folder that does not exist.
function(_relaxlb_mend_include_folder)
  get_target_property(imported Kokkos::kokkos IMPORTED)
  get_target_property(folder Kokkos::kokkos INTERFACE_INCLUDE_DIRECTORIES)
  if(imported AND Kokkos_INCLUDE_DIRS AND NOT EXISTS "${folder}")
    set_target_properties(Kokkos::kokkos PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "${Kokkos_INCLUDE_DIRS}")
  endif()
endfunction()

# A macro, because Kokkos's config sets variables and launch rules for its caller.
macro(relaxlb_find_kokkos)
  if(NOT TARGET Kokkos::kokkos)
    _relaxlb_locate_kokkos(_relaxlb_kokkos_folder)
    if(_relaxlb_kokkos_folder)
      _relaxlb_import_without_config("${_relaxlb_kokkos_folder}")
    endif()
  endif()
  if(NOT TARGET Kokkos::kokkos)
    # Kokkos 3 warns and overwrites this setting unless it is off.
    if(NOT DEFINED CMAKE_CXX_EXTENSIONS)
      set(CMAKE_CXX_EXTENSIONS OFF)
    endif()
    find_package(Kokkos CONFIG QUIET)
  endif()
  if(TARGET Kokkos::kokkos)
    _relaxlb_mend_include_folder()
  endif()
endmacro()
