urspd_library(config
    SOURCES apps_section.cpp arguments.cpp config.cpp dnns_section.cpp dns_section.cpp modem_section.cpp values.cpp
    LINK urspd_apps urspd_dns_logic urspd_modem_common
)
set_source_files_properties(arguments.cpp PROPERTIES COMPILE_DEFINITIONS URSPD_VERSION="${PROJECT_VERSION}")
