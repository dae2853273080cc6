include_directories(${PROJECT_SOURCE_DIR}/examples)
relaxlb_add_program(speed BASE relaxlb_program NEEDS CLI11::CLI11 USES mpi)
relaxlb_add_program(accuracy NEEDS relaxlb::analysis)
relaxlb_add_program(steady NEEDS CLI11::CLI11)
