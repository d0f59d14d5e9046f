urspd_library(ports SOURCES borrowed_port.cpp discovery.cpp holder.cpp sysfs.cpp LINK urspd_at)
