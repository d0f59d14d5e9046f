urspd_test(fast LABEL pure SOURCES eligibility_test.cpp LINK urspd_eligibility)
