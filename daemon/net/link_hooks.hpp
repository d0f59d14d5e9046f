#pragma once

#include <map>
#include <string>
#include <vector>

#include "compiler/kernel.hpp"
#include "datapath/hooks.hpp"
#include "net/link_keeper.hpp"

namespace urspd {

/// Keeps the tc programs on the links that need them. Uplinks get tcx where the kernel has it, which leaves
/// their ingress qdisc to SQM. LAN links get filters, since tcx cannot take a DNS answer away unnoticed.
class LinkHooks {
public:
    LinkHooks(const BpfObject& object, const PinDirectory& pins, LinkKeeper& links)
        : object_(object), pins_(pins), links_(links), tcx_(hasTcx()) {}

    /// Whether a program can see what leaves by this uplink.
    bool canGuard(const Link& uplink) const { return tcx_ || uplink.qdisc != Link::Qdisc::Ingress; }
    /// A link that fails does not hold up the others.
    void apply(const KernelState& state, const LinkTables& tables, std::vector<std::string>& problems);
    /// Of the links that have a program of the daemon's on that side.
    FilteredLinks sharedWithOthers(const KernelState& state, Routing& routing) const;
    /// For when something else may have removed them.
    void doubt() { attached_.clear(); }

private:
    bool usesTcx(const LinkHook& hook) const { return tcx_ && hook.side == Side::Uplink; }
    void attach(const Link& link, const LinkHook& hook, const std::string& program);

    const BpfObject& object_;
    const PinDirectory& pins_;
    LinkKeeper& links_;
    bool tcx_;
    std::map<LinkHook, std::string> attached_;
};

}  // namespace urspd
