urspd_library(doctor SOURCES diagnosis.cpp facts.cpp mark_use.cpp mark_watch.cpp nft_marks.cpp
              LINK urspd_config urspd_input urspd_net PkgConfig::MODEM_MANAGER)
