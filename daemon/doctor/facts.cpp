#include "doctor/facts.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/vfs.h>

#include "apps/cgroup_tree.hpp"
#include "base/fd.hpp"
#include "datapath/features.hpp"
#include "datapath/object.hpp"
#include "doctor/link_use.hpp"
#include "doctor/nft_marks.hpp"
#include "firewall/legacy_reader.hpp"
#include "firewall/nft_reader.hpp"
#include "input/input.hpp"
#include "net/features.hpp"
#include "net/ruleset.hpp"
#include "net/sysctl.hpp"
#include "netlink/routing.hpp"

namespace urspd {

namespace {

std::optional<std::string> failureOf(const Task& step) {
    try {
        step();
        return std::nullopt;
    } catch (const std::exception& error) {
        return error.what();
    }
}

bool isOnBpffs(std::filesystem::path path) {
    struct statfs system {};
    while (statfs(path.c_str(), &system) != 0 && path.has_relative_path()) {
        path = path.parent_path();
    }
    return system.f_type == BPF_FS_MAGIC;
}

/// Loads the real programs, with maps of their own, and drops them.
std::vector<MissingFeature> missingForPrograms() {
    try {
        const BpfObject trial(std::nullopt);
        return {};
    } catch (const MissingFeatureError& error) {
        return {error.feature()};
    }
}

std::vector<MissingFeature> missingFeatures(const Config& config) {
    auto missing = missingBpfAccess();
    if (missing.empty()) {
        for (const auto& found : {missingForPrograms(), missingNetworkFeatures(), missingTcFeatures()}) {
            missing.insert(missing.end(), found.begin(), found.end());
        }
    }
    const auto need = [&missing](bool present, std::string name, std::string remedy) {
        if (!present) {
            missing.push_back({std::move(name), std::move(remedy)});
        }
    };
    need(isOnBpffs(config.pinDir), "a BPF file system for " + config.pinDir.string(),
         "mount -t bpf bpf /sys/fs/bpf, and keep pin-dir below it");
    if (const auto failure = failureOf([&config] { CgroupTree(config.cgroup).directory(); })) {
        missing.push_back({fmt::format("the cgroup to steer ({})", *failure),
                           "mount cgroup2, and let the key cgroup name a directory in it"});
    }
    need(static_cast<bool>(Fd(open("/dev/net/tun", O_RDWR | O_CLOEXEC))), "/dev/net/tun", "modprobe tun");
    return missing;
}

}  // namespace

MachineFacts gatherMachineFacts(const Config& config) {
    MachineFacts facts;
    KernelState state;
    const auto unreadable = failureOf([&state] { state = Routing().read(); });
    for (const Link& link : state.links) {
        facts.links.insert(link.name);
        if (hasStrictReversePathFilter(link.name)) {
            facts.strictLinks.insert(link.name);
        }
    }
    facts.forwardsIpv4 = readSysctl("ipv4/ip_forward").value_or(0) != 0;
    if (const auto forwarding = readSysctl(linkSysctl("ipv6/forwarding", "all"))) {
        facts.forwardsIpv6 = *forwarding != 0;
    }
    if (const auto& file = config.policy) {
        facts.policyError = failureOf([&] {
            const ursp::Policy policy = input::Input(input::readFile(*file)).policy();
            facts.policyNeedsZones = ruleNeedingZones(policy.rules) != nullptr;
        });
    }
    if (const auto* modem = std::get_if<ModemManagerSettings>(&config.modem); modem && modem->atPort) {
        std::error_code unknown;
        facts.atPortMissing = !std::filesystem::exists(*modem->atPort, unknown) && !unknown;
    }
    facts.markUses = markUsesOf(state.otherRules);
    facts.bypassedRoutes = bypassedRoutes(layOut(config.net, state, {}, {}, {}));
    facts.clatWorks = clatAddress(state, config.net.nat64).has_value();
    facts.privileged = geteuid() == 0;
    if (facts.privileged) {
        facts.passwordError = failureOf([&] { const CredentialStore readable(config.dnns); });
        facts.missing = missingFeatures(config);
        if (lacksConntrackZones()) {
            facts.missingZones = conntrackZones();
        }
        const auto failure = failureOf([&facts] {
            const auto rules = nft::readRules();
            auto chains = firewallChainsOf(firewall::readNftRuleset(rules));
            const auto legacy = firewallChainsOf(firewall::readLegacyRuleset());
            chains.insert(chains.end(), legacy.begin(), legacy.end());
            facts.blockingChains = chainsThatBlockWaiting(chains);
            facts.overlookingChains = chainsThatOverlookWaiting(chains);
            const auto uses = markUsesOf(rules);
            facts.markUses.insert(facts.markUses.end(), uses.begin(), uses.end());
        });
        if (failure) {
            facts.missing.push_back({fmt::format("access to nftables ({})", *failure),
                                     "grant CAP_NET_ADMIN, and use a kernel with CONFIG_NF_TABLES"});
        }
    }
    if (unreadable) {
        facts.missing.push_back({"a view of the network's configuration",
                                 "use a kernel with CONFIG_NET_SCHED and CONFIG_IP_MULTIPLE_TABLES",
                                 *unreadable});
    }
    return facts;
}

}  // namespace urspd
