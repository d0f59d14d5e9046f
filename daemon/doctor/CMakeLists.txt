# The part with no I/O.
urspd_library(diagnosis SOURCES diagnosis.cpp link_use.cpp mark_use.cpp
              LINK urspd_config urspd_firewall_logic urspd_load_failure PkgConfig::MODEM_MANAGER)
urspd_library(doctor SOURCES facts.cpp firewall_watch.cpp nft_marks.cpp
              LINK urspd_diagnosis urspd_firewall urspd_input urspd_net)
