urspd_library(load_failure SOURCES load_failure.cpp LINK ursp)
urspd_library(datapath SOURCES copies.cpp datapath.cpp features.cpp grace_periods.cpp hooks.cpp
                               inspector.cpp leases.cpp maps.cpp object.cpp pins.cpp
              LINK urspd_apps urspd_base urspd_compiler urspd_load_failure PkgConfig::LIBBPF)
add_dependencies(urspd_datapath urspd_skeleton)
target_include_directories(urspd_datapath SYSTEM PRIVATE ${PROJECT_BINARY_DIR}/bpf)
