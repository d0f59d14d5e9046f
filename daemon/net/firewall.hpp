#pragma once

#include <memory>
#include <optional>
#include <string>

#include "base/loop.hpp"
#include "net/ruleset.hpp"
#include "netlink/socket.hpp"

struct nft_ctx;

namespace urspd {

/// Runs nftables commands in this process.
class Nft {
public:
    /// With `dryRun`, the kernel checks each transaction and commits none.
    explicit Nft(bool dryRun = false);
    /// One transaction. Returns what it lists.
    std::string run(const std::string& commands);

private:
    std::unique_ptr<nft_ctx, void (*)(nft_ctx*)> context_;
};

/// Keeps the daemon's two nftables tables. `urspd` has everything and outlives the daemon. `urspd-live` has a
/// copy of the NAT chains and belongs to this process, so "flush ruleset" passes it by: without it, replies
/// would reach the router untranslated until the repair, and be answered with a reset.
class Firewall {
public:
    /// `damaged` runs when another program has changed the table; the next apply() repairs it.
    Firewall(Loop& loop, Task damaged);

    void apply(const Ruleset& ruleset);
    /// Since the table was last made anew.
    std::uint64_t overflowCount();

    static void remove();
    /// Why the kernel would not take it. Nothing is changed.
    static std::optional<std::string> refusalOf(const Ruleset& ruleset);

private:
    void readEvents();

    Nft nft_;
    netlink::Socket events_;
    FdWatch watch_;
    Task damaged_;
    std::optional<std::uint32_t> ownPort_;
    std::optional<Ruleset> applied_;
};

}  // namespace urspd
