urspd_test(firewall LABEL kernel SOURCES blocking_test.cpp every_packet_test.cpp LINK urspd_firewall)
