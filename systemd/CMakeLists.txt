file(READ sandbox.conf sandbox)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS sandbox.conf)

foreach(unit urspd.service urspd-cleanup.service)
    configure_file(${unit}.in ${unit} @ONLY)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${unit} DESTINATION lib/systemd/system)
endforeach()
install(FILES networkd.conf DESTINATION lib/systemd/networkd.conf.d RENAME urspd.conf)
install(FILES sysusers.conf DESTINATION lib/sysusers.d RENAME urspd.conf)
