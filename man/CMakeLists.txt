find_program(SCDOC scdoc NO_CMAKE_FIND_ROOT_PATH)
if(NOT SCDOC)
    message(FATAL_ERROR " The man pages need scdoc: install it, or leave them out with -DURSPD_MAN=OFF")
endif()

file(GLOB sources CONFIGURE_DEPENDS *.scd)
foreach(source IN LISTS sources)
    cmake_path(GET source STEM LAST_ONLY page)
    string(REGEX MATCH "[0-9]$" section ${page})
    add_custom_command(OUTPUT ${page} COMMAND ${SCDOC} < ${source} > ${page} DEPENDS ${source})
    list(APPEND pages ${page})
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${page} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
endforeach()
add_custom_target(man ALL DEPENDS ${pages})

# The man pages are short, and refer to the manual.
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs/ DESTINATION ${CMAKE_INSTALL_DOCDIR}/manual)
