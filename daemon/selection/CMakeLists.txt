urspd_library(selection
    SOURCES backoff.cpp liveness.cpp ownership.cpp path_table.cpp plan.cpp reuse.cpp selector.cpp snapshot.cpp state.cpp
            validity.cpp walk.cpp
    LINK ursp nlohmann_json::nlohmann_json)
