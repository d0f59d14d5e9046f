# The C++ classes that the generator of sdbus-c++ makes from the interfaces in dbus/.
string(REGEX MATCH "^[0-9]+" sdbus_major ${SDBUS_VERSION})
find_program(SDBUS_XML2CPP sdbus-c++-xml2cpp REQUIRED NO_CMAKE_FIND_ROOT_PATH)

# For each dbus/NAME.xml, the headers NAME.adaptor.hpp and NAME.proxy.hpp.
set(generated ${CMAKE_CURRENT_BINARY_DIR}/generated)
file(GLOB interfaces CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/dbus/*.xml)
foreach(xml IN LISTS interfaces)
    get_filename_component(name ${xml} NAME_WLE)
    set(pair ${generated}/${name}.adaptor.hpp ${generated}/${name}.proxy.hpp)
    add_custom_command(
        OUTPUT ${pair}
        COMMAND ${CMAKE_COMMAND} -DGENERATOR=${SDBUS_XML2CPP} -DMAJOR=${sdbus_major} -DXML=${xml} -DFOLDER=${generated}
                -P ${CMAKE_CURRENT_LIST_DIR}/GenerateInterface.cmake
        DEPENDS ${xml} ${CMAKE_CURRENT_LIST_DIR}/GenerateInterface.cmake)
    list(APPEND headers ${pair})
endforeach()
add_custom_target(urspd_interface_headers DEPENDS ${headers})

add_library(urspd_interfaces INTERFACE)
add_dependencies(urspd_interfaces urspd_interface_headers)
target_include_directories(urspd_interfaces SYSTEM INTERFACE ${generated})
target_compile_definitions(urspd_interfaces INTERFACE URSPD_SDBUS_MAJOR=${sdbus_major})
target_link_libraries(urspd_interfaces INTERFACE PkgConfig::SDBUS)

install(FILES ${interfaces} DESTINATION ${CMAKE_INSTALL_DATADIR}/dbus-1/interfaces)
