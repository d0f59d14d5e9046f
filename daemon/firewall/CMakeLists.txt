# The part with no I/O.
urspd_library(firewall_logic SOURCES blocking.cpp every_packet.cpp extensions.cpp legacy_table.cpp model.cpp packet.cpp walk.cpp
              LINK ursp)
urspd_library(firewall SOURCES legacy_reader.cpp nft_expressions.cpp nft_loads.cpp nft_reader.cpp nft_rules.cpp nft_sets.cpp
              LINK urspd_firewall_logic urspd_netlink)
