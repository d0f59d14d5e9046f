#include "doctor/diagnosis.hpp"

#include <algorithm>
#include <span>

#include <ModemManager.h>
#include <fmt/format.h>

#include "net/constants.hpp"
#include "net/link_pattern.hpp"

namespace urspd {

namespace {

class Examination {
public:
    Examination(const Config& config, const MachineFacts& machine, const BusFacts& bus)
        : config_(config), machine_(machine), bus_(bus) {}

    std::vector<Finding> run() {
        examine("configuration", &Examination::configuration, "valid");
        examine("kernel", &Examination::kernel, "accepts the BPF programs and the nftables ruleset");
        examine("forwarding", &Examination::forwarding,
                config_.net.lan.empty() ? "not needed: lan names no link" : "on");
        examine("rp_filter", &Examination::reversePath,
                machine_.strictLinks.empty() ? "strict on no link"
                                             : "strict on some links; urspd loosens it on those of sessions");
        examine("marks", &Examination::marks,
                fmt::format("no other routing {} uses bits of {:#010x}",
                            machine_.privileged ? "or nftables rule" : "rule", config_.net.markMask));
        check_ = "neighbours";
        neighbours();
        examine("modem", &Examination::modem, bus_.daemon ? "available" : "what supplies sessions is there");
        examine("daemon", &Examination::daemon, "running");
        return std::move(findings_);
    }

private:
    void examine(const char* check, void (Examination::*step)(), std::string ifSound) {
        check_ = check;
        const std::size_t before = findings_.size();
        (this->*step)();
        if (findings_.size() == before) {
            findings_.push_back({check_, Finding::Verdict::Ok, std::move(ifSound)});
        }
    }

    void warn(std::string text, std::string remedy) {
        findings_.push_back({check_, Finding::Verdict::Warning, std::move(text), std::move(remedy)});
    }

    void fault(std::string text, std::string remedy) {
        findings_.push_back({check_, Finding::Verdict::Fault, std::move(text), std::move(remedy)});
    }

    void expectLink(const std::string& link, std::string_view key) {
        const auto matches = [&link](const std::string& name) { return matchesLink(link, name); };
        if (std::none_of(machine_.links.begin(), machine_.links.end(), matches)) {
            warn(fmt::format("there is no link {}", link),
                 fmt::format("correct {}, unless the link comes later", key));
        }
    }

    void configuration() {
        if (machine_.policyError) {
            fault(*machine_.policyError, "correct the policy file, and try it with urspctl check");
        }
        if (machine_.passwordError) {
            fault(*machine_.passwordError, "put the password on one line of that file, or correct dnns");
        }
        for (const std::string& link : config_.net.lan) {
            expectLink(link, "lan");
        }
        if (const auto& link = config_.net.offload) {
            expectLink(*link, "offload");
        }
        if (const auto& link = config_.net.proseRelay) {
            expectLink(*link, "prose-relay");
        }
        if (const auto& link = config_.net.nat64.clat; link && !machine_.clatWorks) {
            warn(fmt::format("{} is not up with an IPv4 address, so IPv6 sessions carry no IPv4", *link),
                 "start the CLAT and give its link the address that it translates, or correct nat64");
        }
    }

    /// The daemon's problems have their remedy, if any, after a semicolon.
    void report(const std::string& problem) {
        const std::size_t end = problem.rfind("; ");
        const std::string text = problem.substr(0, end);
        const auto same = [&](const Finding& finding) {
            return finding.text == text || finding.text == problem;
        };
        if (std::none_of(findings_.begin(), findings_.end(), same)) {
            fault(text, end == std::string::npos ? "see journalctl -u urspd" : problem.substr(end + 2));
        }
    }

    void neighbours() {
        for (const std::string& problem : machine_.blockingChains) {
            report(problem);
        }
        for (const std::string& place : machine_.overlookingChains) {
            warn(fmt::format("{} leaves out {}, so a flow that it blocks may bring a session up", place,
                             holdLinkName),
                 fmt::format("name \"{}\" too, wherever a rule names the modem's links", holdLinkName));
        }
        constexpr std::size_t mostNamed = 16;
        const auto& routes = machine_.bypassedRoutes;
        for (const Route& route : std::span(routes).first(std::min(routes.size(), mostNamed))) {
            const std::string prefix = toString(route.destination);
            warn(fmt::format("steered traffic passes by the route to {} in table {}", prefix, route.table),
                 fmt::format("add {} to never-steer, if that route is to stay in charge", prefix));
        }
    }

    void kernel() {
        if (!machine_.privileged) {
            warn("only root can check the kernel and the firewall", "sudo urspctl doctor");
        }
        for (const MissingFeature& feature : machine_.missing) {
            fault(feature.text(), feature.remedy);
        }
        if (const auto& zones = machine_.missingZones; zones && machine_.policyNeedsZones) {
            fault(zones->text() + ", and the policy file matches an IPsec SPI", zones->remedy);
        } else if (zones) {
            warn(zones->text() + ", so a policy that matches an IPsec SPI will be refused", zones->remedy);
        }
    }

    void forwarding() {
        if (config_.net.lan.empty()) {
            return;
        }
        const char* const keep = ", and keep it in /etc/sysctl.d";
        if (!machine_.forwardsIpv4) {
            fault("IPv4 from the LAN is not forwarded", std::string("sysctl net.ipv4.ip_forward=1") + keep);
        }
        // Many LANs have no IPv6.
        if (!machine_.forwardsIpv6.value_or(true)) {
            warn("IPv6 from the LAN is not forwarded",
                 std::string("sysctl net.ipv6.conf.all.forwarding=1") + keep);
        }
    }

    void reversePath() {
        for (const std::string& link : bus_.daemon.value_or(DaemonFacts()).sessionLinks) {
            if (machine_.strictLinks.contains(link)) {
                fault(fmt::format("strict on the session link {}, so replies may be dropped", link),
                      fmt::format("sysctl net/ipv4/conf/{}/rp_filter=2", link));
            }
        }
    }

    void marks() {
        const std::uint32_t mask = config_.net.markMask;
        const auto free = freeMarkMask(machine_.markUses);
        for (const std::string& overlap : markOverlaps(machine_.markUses, mask)) {
            fault(overlap, free ? fmt::format("stop urspd, set mark-mask: {:#010x}, and start it", *free)
                                : "no six adjacent bits are free: narrow the other program's mask");
        }
        for (const MarkUse& use : machine_.markUses) {
            if (use.overwrites && (use.bits & mask) == 0) {
                warn(use.place + " sets the whole mark, which can undo the steering of what it matches",
                     fmt::format("keep urspd's bits: meta mark set meta mark & {:#010x} | VALUE", mask));
            }
        }
    }

    void modem() {
        if (machine_.atPortMissing) {
            fault("the at-port does not exist", "plug the modem in, or correct at-port and its udev rule");
        }
        if (const auto* links = std::get_if<StaticModemSettings>(&config_.modem)) {
            for (const Session& session : links->sessions) {
                expectLink(session.interface, "the modem's sessions");
            }
        }
        const bool managed = std::holds_alternative<ModemManagerSettings>(config_.modem);
        const auto service = modemService(config_.modem);
        if (service == qmiBusName && !bus_.modemServiceRuns) {
            // Without the daemon it is not meant to run.
            if (bus_.daemon) {
                fault("urspd-qmi is not running", "see journalctl -u urspd-qmi");
            }
        } else if (service && !bus_.modemServiceRuns) {
            fault(
                fmt::format("nobody owns {} on the system bus", *service),
                managed ? "systemctl start ModemManager" : "start the provider, or correct the modem's name");
        } else if (bus_.daemon && !bus_.daemon->modemAvailable) {
            fault("urspd sees no usable modem",
                  managed ? "look at mmcli -L, unlock the SIM, and check the modem's device key"
                          : "look at the logs of the provider and of urspd");
        } else if (bus_.daemon && !bus_.daemon->registered) {
            warn("not registered with a network", "check the SIM, the antennas and coverage");
        }
        for (const ModemProblem& problem : bus_.daemon.value_or(DaemonFacts()).modemProblems) {
            if (problem.severity == ModemProblem::Severity::Fault) {
                fault(problem.text, problem.remedy);
            } else {
                warn(problem.text, problem.remedy);
            }
        }
    }

    void daemon() {
        if (!bus_.reachable) {
            fault("there is no system bus", "systemctl start dbus");
        } else if (!bus_.daemon) {
            warn("urspd is not running", "systemctl start urspd");
        } else {
            for (const std::string& problem : bus_.daemon->problems) {
                report(problem);
            }
        }
    }

    const Config& config_;
    const MachineFacts& machine_;
    const BusFacts& bus_;
    std::string check_;
    std::vector<Finding> findings_;
};

}  // namespace

std::optional<std::string> modemService(const ModemSettings& modem) {
    if (const auto* provider = std::get_if<ProviderSettings>(&modem)) {
        return provider->name;
    }
    if (std::holds_alternative<ModemManagerSettings>(modem)) {
        return MM_DBUS_SERVICE;
    }
    return std::nullopt;
}

std::vector<Finding> diagnose(const Config& config, const MachineFacts& machine, const BusFacts& bus) {
    return Examination(config, machine, bus).run();
}

}  // namespace urspd
