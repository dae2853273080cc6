foreach(example first_program burgers own_collision rotation hot_cylinder coupled_solver breakthrough reaction island chip melting validate)
  relaxlb_add_program(${example})
  target_compile_options(${example} PRIVATE ${less_optimised})
endforeach()
relaxlb_add_program(stability_map NEEDS relaxlb::analysis)
relaxlb_add_program(relaxation_limit NEEDS relaxlb::analysis)
relaxlb_add_program(paper_benchmark BASE relaxlb_program NEEDS CLI11::CLI11 USES analysis mpi)
relaxlb_add_program(tortuosity NEEDS CLI11::CLI11 USES mpi tiff)
relaxlb_add_program(transport SOURCES programs/transport_3d.cpp programs/transport_2d.cpp programs/transport_1d.cpp transport.cpp
                    NEEDS CLI11::CLI11 USES checkpoint mpi tiff)

get_directory_property(programs BUILDSYSTEM_TARGETS)
add_custom_target(examples)
add_dependencies(examples ${programs})
