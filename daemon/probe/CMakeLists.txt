urspd_library(probe_logic SOURCES advice.cpp privacy.cpp report.cpp LINK urspd_ports nlohmann_json::nlohmann_json)
target_compile_definitions(urspd_probe_logic PRIVATE URSPD_VERSION="${PROJECT_VERSION}")

add_executable(urspd-probe at_probe.cpp machine.cpp main.cpp)
target_compile_definitions(urspd-probe PRIVATE URSPD_QMI=$<BOOL:${URSPD_QMI}>)
target_link_libraries(urspd-probe PRIVATE urspd_dbus urspd_probe_logic)
if(URSPD_QMI)
    target_sources(urspd-probe PRIVATE mbim_probe.cpp qmi_probe.cpp)
    target_link_libraries(urspd-probe PRIVATE urspd_libqmi PkgConfig::LIBMBIM)
endif()

# urspctl finds it from its own place, in the build tree as when installed.
set_target_properties(urspd-probe PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/libexec/urspd)
install(TARGETS urspd-probe DESTINATION libexec/urspd)
