urspd_library(net SOURCES features.cpp firewall.cpp layout.cpp link_hooks.cpp link_keeper.cpp network.cpp outlet.cpp
                          own_links.cpp ruleset.cpp sysctl.cpp tunnel.cpp
              LINK urspd_datapath urspd_netlink PkgConfig::NFTABLES)
