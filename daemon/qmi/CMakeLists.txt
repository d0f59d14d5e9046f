# The decisions, which need no libqmi.
urspd_library(qmi_logic
    SOURCES calls.cpp fields.cpp ledger.cpp notes.cpp problems.cpp profiles.cpp status.cpp
    LINK urspd_ports urspd_provider_dictionaries nlohmann_json::nlohmann_json
)

if(NOT URSPD_QMI)
    return()
endif()

urspd_library(libqmi
    SOURCES lib/device.cpp lib/dms.cpp lib/glib.cpp lib/nas.cpp lib/uim.cpp lib/wda.cpp lib/wds.cpp
    LINK urspd_qmi_logic PkgConfig::LIBQMI
)

add_executable(urspd-qmi
    at_access.cpp
    data_port.cpp
    dialer.cpp
    links.cpp
    main.cpp
    manager.cpp
    modem.cpp
    provider.cpp
    sessions.cpp
    slices.cpp
)
target_compile_definitions(urspd-qmi PRIVATE URSPD_VERSION="${PROJECT_VERSION}")
target_link_libraries(urspd-qmi PRIVATE urspd_config urspd_libqmi urspd_netlink)
