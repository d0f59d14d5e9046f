# The part with no I/O.
urspd_library(diagnosis SOURCES diagnosis.cpp mark_use.cpp LINK urspd_config urspd_load_failure PkgConfig::MODEM_MANAGER)
urspd_library(doctor SOURCES facts.cpp mark_watch.cpp nft_marks.cpp LINK urspd_diagnosis urspd_input urspd_net)
