urspd_library(api
    SOURCES andsp.cpp announcer.cpp claims.cpp connections.cpp explain_report.cpp lookup_report.cpp maps_report.cpp
            metrics_report.cpp names_report.cpp properties.cpp reports.cpp service.cpp steering_object.cpp
    LINK urspd_dbus urspd_engine urspd_report
)
target_compile_definitions(urspd_api PRIVATE URSPD_VERSION="${PROJECT_VERSION}")

install(FILES ${PROJECT_SOURCE_DIR}/dbus/org.urspd.conf DESTINATION ${CMAKE_INSTALL_DATADIR}/dbus-1/system.d)
