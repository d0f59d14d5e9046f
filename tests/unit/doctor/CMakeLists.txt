urspd_test(doctor LABEL pure SOURCES kernel_test.cpp LINK urspd_diagnosis)
