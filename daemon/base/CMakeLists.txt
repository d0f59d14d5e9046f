urspd_library(base SOURCES bpf_ring.cpp clock_watch.cpp log.cpp loop.cpp supervisor.cpp LINK ursp Boost::headers PkgConfig::SYSTEMD)
