urspd_library(store
    SOURCES format.cpp policy_keeper.cpp sections.cpp stored_file.cpp
    LINK ursp urspd_base Boost::headers nlohmann_json::nlohmann_json)
