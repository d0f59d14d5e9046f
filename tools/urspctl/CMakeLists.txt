file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_executable(urspctl ${sources})
target_compile_definitions(urspctl PRIVATE URSPD_VERSION="${PROJECT_VERSION}")
target_link_libraries(urspctl PRIVATE
    ursp
    urspd_compiler
    urspd_config
    urspd_dbus
    urspd_doctor
    urspd_input
    urspd_report
    CLI11::CLI11
    fmt::fmt
    nlohmann_json::nlohmann_json
)
install(FILES completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions RENAME urspctl)
