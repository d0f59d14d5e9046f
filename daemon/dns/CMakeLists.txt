# The parts with no I/O, for the configuration and the fuzzers too.
urspd_library(dns_logic
    SOURCES client.cpp matches.cpp message.cpp observer.cpp packet.cpp page.cpp recall.cpp stream.cpp table.cpp
            upstream.cpp
    LINK ursp resolv
)
urspd_library(dns
    SOURCES channel.cpp forwarder.cpp kernel_tables.cpp learner.cpp lookup.cpp releaser.cpp relief.cpp
            resolver.cpp ring.cpp service.cpp socket.cpp store.cpp
    LINK urspd_base urspd_compiler urspd_dns_logic PkgConfig::LIBBPF
)
