urspd_library(engine SOURCES engine.cpp loaded_policy.cpp name_steering.cpp session_watch.cpp steering.cpp
              LINK urspd_andsp urspd_apps urspd_config urspd_dns urspd_doctor urspd_fast urspd_hold urspd_input urspd_modem urspd_store)
