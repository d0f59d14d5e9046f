include(${PROJECT_SOURCE_DIR}/cmake/DBus.cmake)
urspd_library(dbus
    SOURCES bus_driver.cpp bus_value.cpp exported.cpp json.cpp marshal.cpp name_watch.cpp peer.cpp system_bus.cpp
    LINK ursp urspd_base urspd_interfaces
)
