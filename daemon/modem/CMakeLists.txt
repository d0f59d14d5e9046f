# What other modem managers can share with the daemon. The first two need no D-Bus.
urspd_library(modem_common
    SOURCES credentials.cpp parameter_match.cpp profile_match.cpp run_file.cpp session_checks.cpp session_types.cpp
    LINK urspd_base urspd_selection
)
urspd_library(at SOURCES at/commands.cpp at/context_pool.cpp at/port.cpp at/replies.cpp LINK urspd_modem_common)
urspd_library(provider_dictionaries SOURCES provider/dictionaries.cpp LINK urspd_dbus urspd_modem_common)

include(modemmanager/ErrorNames.cmake)

urspd_library(modem
    SOURCES
        at/policy_port.cpp
        dhcp/client.cpp
        dhcp/lease.cpp
        factory.cpp
        link_probe.cpp
        modemmanager/bearer_table.cpp
        modemmanager/causes.cpp
        modemmanager/client.cpp
        modemmanager/connector.cpp
        modemmanager/managed_modem.cpp
        modemmanager/multiplexing.cpp
        modemmanager/network_manager.cpp
        modemmanager/network_state.cpp
        modemmanager/plan.cpp
        modemmanager/problems.cpp
        modemmanager/profile_finder.cpp
        modemmanager/profiles.cpp
        modemmanager/records.cpp
        modemmanager/view.cpp
        provider/activator.cpp
        provider/client.cpp
        provider/provider_modem.cpp
        static_modem.cpp
    LINK urspd_at urspd_netlink urspd_provider_dictionaries PkgConfig::MODEM_MANAGER
)
target_include_directories(urspd_modem PRIVATE ${CMAKE_CURRENT_BINARY_DIR})

# The daemon finds the hook from its own place, in the build tree as when installed.
set(hook_folder libexec/urspd)
target_compile_definitions(urspd_modem PRIVATE URSPD_DHCP_HOOK="../${hook_folder}/dhcp-hook")
configure_file(dhcp/dhcp-hook ${PROJECT_BINARY_DIR}/${hook_folder}/dhcp-hook COPYONLY)
install(PROGRAMS dhcp/dhcp-hook DESTINATION ${hook_folder})
