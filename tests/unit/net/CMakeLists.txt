urspd_test(net LABEL pure SOURCES other_routes_test.cpp LINK urspd_other_routes)
