# The programs, the library and the examples. Other files are installed by the folders that hold them.
include(CMakePackageConfigHelpers)

install(TARGETS urspd DESTINATION ${CMAKE_INSTALL_SBINDIR})
install(TARGETS urspctl)
install(DIRECTORY examples DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES packaging/kernel.config DESTINATION ${CMAKE_INSTALL_DOCDIR})

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/ursp)
install(TARGETS ursp EXPORT ursp)
install(DIRECTORY include/ursp TYPE INCLUDE)
install(EXPORT ursp NAMESPACE ursp:: FILE ursp-targets.cmake DESTINATION ${package_dir})
write_basic_package_version_file(ursp-config-version.cmake COMPATIBILITY SameMinorVersion)
install(FILES cmake/ursp-config.cmake ${PROJECT_BINARY_DIR}/ursp-config-version.cmake DESTINATION ${package_dir})
