urspd_test(modem LABEL pure
    SOURCES at_test.cpp modemmanager_test.cpp multiplexing_test.cpp profiles_test.cpp provider_test.cpp settings_test.cpp
    LINK urspd_config urspd_modem
)
