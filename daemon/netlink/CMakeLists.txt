urspd_library(netlink SOURCES conntrack.cpp ipsec.cpp monitors.cpp packet_log.cpp routing_read.cpp routing_write.cpp
                              socket.cpp
              LINK urspd_base PkgConfig::LIBNL)
