urspd_library(other_routes SOURCES other_routes.cpp LINK ursp)
urspd_library(net SOURCES features.cpp firewall.cpp layout.cpp link_hooks.cpp link_keeper.cpp link_tables.cpp network.cpp
                          outlet.cpp own_links.cpp ping.cpp routes.cpp ruleset.cpp sysctl.cpp tunnel.cpp
              LINK urspd_other_routes urspd_datapath urspd_netlink PkgConfig::NFTABLES)
