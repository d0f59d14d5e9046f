#include "net/firewall.hpp"

#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netlink.h>

#include <algorithm>
#include <sstream>

#include <fmt/format.h>
#include <nftables/libnftables.h>
#include <ursp/error.hpp>

#include "base/log.hpp"

namespace urspd {

namespace {

constexpr std::string_view lastingTable = "urspd";
constexpr std::string_view liveTable = "urspd-live";
constexpr std::string_view ownedFlag = "flags owner;";

std::set<std::string> namesOf(const std::vector<Chain>& chains) {
    std::set<std::string> names;
    for (const Chain& chain : chains) {
        names.insert(chain.name);
    }
    return names;
}

std::set<std::string> listedChains(Nft& nft, std::string_view table) {
    std::set<std::string> names;
    try {
        std::istringstream listing(nft.run(fmt::format("list table inet {}", table)));
        for (std::string word; listing >> word;) {
            if (word == "chain" && listing >> word) {
                names.insert(word);
            }
        }
    } catch (const ursp::Error&) {
        // There is no such table.
    }
    return names;
}

std::string declaration(const Chain& chain) {
    std::string text = fmt::format("chain {} {{\n", chain.name);
    text += chain.hook.empty() ? "" : chain.hook + "; policy accept;\n";
    for (const std::string& rule : chain.rules) {
        text += rule + '\n';
    }
    return text + "}\n";
}

std::string deletionOfOthers(std::string_view table, const std::vector<Chain>& chains,
                             const std::set<std::string>& present) {
    std::string text;
    const auto wanted = namesOf(chains);
    for (const std::string& name : present) {
        if (!wanted.contains(name)) {
            text += fmt::format("delete chain inet {} {}\n", table, name);
        }
    }
    return text;
}

// Emptying the table, rather than making it anew, keeps its hooks registered, so no packet slips past.
std::string rewrite(std::string_view table, std::string_view flags, const std::vector<std::string>& objects,
                    const std::vector<Chain>& chains, const std::set<std::string>& present) {
    std::string text = fmt::format(
        "add table inet {0} {{ {1} }}\nflush table inet {0}\ntable inet {0} {{ {1}\n", table, flags);
    for (const std::string& object : objects) {
        text += object + '\n';
    }
    for (const Chain& chain : chains) {
        text += declaration(chain);
    }
    return text + "}\n" + deletionOfOthers(table, chains, present);
}

// Packets wait for this, and most of its time goes by the number of rules.
std::string amendment(std::string_view table, std::string_view flags, const std::vector<Chain>& chains,
                      const std::vector<Chain>& present) {
    const auto lacks = [](const std::vector<Chain>& all, const Chain& chain) {
        return std::find(all.begin(), all.end(), chain) == all.end();
    };
    std::string text;
    for (const Chain& chain : present) {
        text += lacks(chains, chain) ? fmt::format("flush chain inet {} {}\n", table, chain.name) : "";
    }
    text += fmt::format("table inet {} {{ {}\n", table, flags);
    for (const Chain& chain : chains) {
        text += lacks(present, chain) ? declaration(chain) : "";
    }
    return text + "}\n" + deletionOfOthers(table, chains, namesOf(present));
}

std::vector<Chain> allChains(const Ruleset& ruleset) {
    std::vector<Chain> all = ruleset.marking;
    all.insert(all.end(), ruleset.translation.begin(), ruleset.translation.end());
    return all;
}

std::string removal() {
    return fmt::format("add table inet {0}\ndelete table inet {0}\n", lastingTable);
}

// libnftables ends the whole process if the kernel has no netfilter socket, so we try one first.
nft_ctx* newContext() {
    const netlink::Socket trial(NETLINK_NETFILTER);
    return nft_ctx_new(NFT_CTX_DEFAULT);
}

}  // namespace

Nft::Nft(bool dryRun) : context_(newContext(), nft_ctx_free) {
    nft_ctx_set_dry_run(context_.get(), dryRun);
    nft_ctx_buffer_output(context_.get());
    nft_ctx_buffer_error(context_.get());
}

std::string Nft::run(const std::string& commands) {
    const int status = nft_run_cmd_from_buffer(context_.get(), commands.c_str());
    std::string output = nft_ctx_get_output_buffer(context_.get());
    std::istringstream errors(nft_ctx_get_error_buffer(context_.get()));
    if (status != 0) {
        std::string reason;
        std::string command;
        std::getline(std::getline(errors, reason), command);
        throw ursp::Error(fmt::format("nftables refused \"{}\": {}", command, reason));
    }
    return output;
}

Firewall::Firewall(Loop& loop, Task damaged)
    : events_(NETLINK_NETFILTER, {NFNLGRP_NFTABLES}),
      watch_(loop, events_.fd(), [this] { readEvents(); }),
      damaged_(std::move(damaged)) {}

void Firewall::readEvents() {
    bool foreign = false;
    const bool complete = events_.drain([&](const netlink::Message& event) {
        // Every kind of object has its table as attribute 1. Nobody else can touch the live table, and the
        // daemon's first transaction begins with it.
        const std::string table = event.parts<nfgenmsg>().second.text(NFTA_RULE_TABLE);
        if (table == liveTable && NFNL_MSG_TYPE(event.type) != NFT_MSG_DELTABLE) {
            ownPort_ = event.port;
        }
        foreign = foreign || (table == lastingTable && event.port != ownPort_);
    });
    if (foreign || !complete) {
        log::warning("another program changed the nftables table {}; restoring it", lastingTable);
        applied_.reset();
        damaged_();
    }
}

void Firewall::apply(const Ruleset& ruleset) {
    if (ruleset == applied_) {
        return;
    }
    const std::vector<Chain> all = allChains(ruleset);
    if (const auto earlier = std::exchange(applied_, std::nullopt);
        earlier && earlier->objects == ruleset.objects) {
        try {
            nft_.run(amendment(liveTable, ownedFlag, ruleset.translation, earlier->translation) +
                     amendment(lastingTable, "", all, allChains(*earlier)));
            applied_ = ruleset;
            return;
        } catch (const ursp::Error& error) {
            log::debug("{}", error.what());
        }
    }
    const std::string live =
        rewrite(liveTable, ownedFlag, {}, ruleset.translation, listedChains(nft_, liveTable));
    try {
        nft_.run(live + rewrite(lastingTable, "", ruleset.objects, all, listedChains(nft_, lastingTable)));
    } catch (const ursp::Error& error) {
        // What is there may not be what this release would have made.
        log::debug("{}", error.what());
        nft_.run(live + removal() + rewrite(lastingTable, "", ruleset.objects, all, {}));
    }
    applied_ = ruleset;
}

std::uint64_t Firewall::overflowCount() {
    std::uint64_t packets = 0;
    if (applied_) {
        // It is the table's only counter. "list counter" would first fetch every set of every table.
        std::istringstream listing(nft_.run(fmt::format("list table inet {}", lastingTable)));
        for (std::string word; listing >> word && !(word == "packets" && listing >> packets);) {
        }
    }
    return packets;
}

void Firewall::remove() {
    Nft().run(removal());
}

std::optional<std::string> Firewall::refusalOf(const Ruleset& ruleset) {
    try {
        Nft(true).run(rewrite("urspd-probe", "", ruleset.objects, allChains(ruleset), {}));
        return std::nullopt;
    } catch (const ursp::Error& error) {
        return error.what();
    }
}

}  // namespace urspd
