include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_DATADIR}/cmake/relaxlb)
write_basic_package_version_file(relaxlbConfigVersion.cmake COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)

install(TARGETS relaxlb EXPORT relaxlbTargets)
install(EXPORT relaxlbTargets NAMESPACE relaxlb:: DESTINATION ${package_folder})
install(DIRECTORY include/relaxlb TYPE INCLUDE)
install(FILES cmake/relaxlbConfig.cmake cmake/RelaxlbKokkos.cmake cmake/RelaxlbComponents.cmake cmake/RelaxlbCompiled.cmake
              ${PROJECT_BINARY_DIR}/relaxlbConfigVersion.cmake DESTINATION ${package_folder})
install(FILES LICENSE TYPE DOC)

if(PROJECT_IS_TOP_LEVEL)
  set(CPACK_GENERATOR TGZ)
  set(CPACK_PACKAGE_FILE_NAME relaxlb-${PROJECT_VERSION})
  set(CPACK_SOURCE_IGNORE_FILES "/\\\\.git/" "/build/")
  include(CPack)
endif()
