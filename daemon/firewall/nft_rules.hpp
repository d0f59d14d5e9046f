#pragma once

// Other programs' nftables rules. They are read over netlink: a listing by libnftables hides what iptables
// extensions do, and fetches every set.

#include <arpa/inet.h>

#include <string>
#include <vector>

#include "netlink/socket.hpp"

namespace urspd::nft {

/// A table, a chain, a rule, a set or a batch of set elements.
struct Object {
    std::uint8_t family = 0;
    ursp::Bytes bytes;

    netlink::Attributes attributes() const { return netlink::Attributes(bytes); }
    /// With its family: "inet filter".
    std::string table() const;
};

struct Expression {
    std::string name;
    netlink::Attributes data;
};

inline std::uint32_t number(const netlink::Attributes& data, int type) {
    return ntohl(data.get<std::uint32_t>(type));
}

std::vector<Object> readTables();
std::vector<Object> readChains();
std::vector<Object> readRules();
std::vector<Object> readSets();
std::vector<Object> readElements(const Object& set);

/// The items of a list. Like the expressions, they live as long as the object that they are in.
std::vector<netlink::Attributes> listIn(const netlink::Attributes& attributes, int type);
Expression expressionIn(const netlink::Attributes& item);
std::vector<Expression> expressionsOf(const Object& rule);

/// Whether an event of NFNLGRP_NFTABLES can change what these read.
bool changesOthersRules(const netlink::Message& event);

}  // namespace urspd::nft
