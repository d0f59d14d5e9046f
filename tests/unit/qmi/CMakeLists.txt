urspd_test(qmi LABEL pure
    SOURCES async_test.cpp calls_test.cpp fields_test.cpp probe_test.cpp profiles_test.cpp
    LINK urspd_config urspd_probe_logic urspd_qmi_logic
)
