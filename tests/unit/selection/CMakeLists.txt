urspd_test(selection LABEL pure
    SOURCES bench.cpp backoff_test.cpp example_rules_test.cpp lifetime_test.cpp liveness_test.cpp procedure_test.cpp
            random_events_test.cpp
    LINK urspd_selection)
