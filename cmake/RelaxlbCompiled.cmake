# The targets relaxlb::compiled_1d, _2d and _3d, and each of those with _float, for both the build
# tree and the installed package.
#
# They are not libraries. Each adds a source file and a precompiled header to the target that links
# it, so that these get that target's own flags: the layout of the populations depends on -march.

# Its arguments go to add_library.
function(relaxlb_add_compiled_targets)
  foreach(dimension 1 2 3)
    _relaxlb_add_compiled_target(compiled_${dimension}d "${dimension}, double" ${ARGN})
    _relaxlb_add_compiled_target(compiled_${dimension}d_float "${dimension}, float" ${ARGN})
  endforeach()
endfunction()

function(_relaxlb_add_compiled_target name arguments)
  set(stem "${CMAKE_CURRENT_BINARY_DIR}/relaxlb_compiled/${name}")
  set(include "#include <relaxlb/compiled.hpp>")
  file(CONFIGURE OUTPUT "${stem}.hpp" CONTENT "#pragma once\n${include}\nRELAXLB_DECLARE_COMPILED(${arguments})\n")
  file(CONFIGURE OUTPUT "${stem}.cpp" CONTENT "${include}\nRELAXLB_DEFINE_COMPILED(${arguments})\n")

  add_library(relaxlb::${name} INTERFACE IMPORTED ${ARGN})
  target_link_libraries(relaxlb::${name} INTERFACE relaxlb::relaxlb)
  target_sources(relaxlb::${name} INTERFACE "${stem}.cpp")
  if(Kokkos_ENABLE_CUDA OR Kokkos_ENABLE_HIP OR Kokkos_ENABLE_SYCL)
    # Compilers for devices have no precompiled headers.
    target_compile_options(relaxlb::${name} INTERFACE "$<$<COMPILE_LANGUAGE:CXX>:SHELL:-include \"${stem}.hpp\">")
  else()
    target_precompile_headers(relaxlb::${name} INTERFACE "$<$<COMPILE_LANGUAGE:CXX>:${stem}.hpp>")
  endif()
endfunction()
