#include "doctor/link_use.hpp"

#include <algorithm>
#include <array>

#include <fmt/format.h>

#include "net/constants.hpp"

namespace urspd {

namespace {

using firewall::Field;
using firewall::Hook;

struct OutputLinkTests {
    std::set<std::string> names;
    bool otherwise = false;

    /// `ranges` is null unless the key is compared with values that are written in the rule.
    void add(const firewall::Key& key, const firewall::Ranges* ranges) {
        std::size_t width = 0;
        for (const firewall::Operand& operand : key) {
            width += operand.length;
        }
        std::size_t offset = 0;
        for (const firewall::Operand& operand : key) {
            if (operand.field == Field::OutputName && ranges != nullptr) {
                for (std::size_t low = offset; low < ranges->size(); low += 2 * width) {
                    names.insert(firewall::linkNameIn(ursp::ByteView(*ranges).subspan(low, operand.length)));
                }
            } else if (operand.field == Field::OutputName || operand.field == Field::OutputOther) {
                otherwise = true;
            }
            offset += operand.length;
        }
    }
};

OutputLinkTests outputLinkTestsOf(const firewall::Chain& chain) {
    OutputLinkTests tests;
    for (const firewall::Rule& rule : chain.rules) {
        for (const firewall::Step& step : rule) {
            if (const auto* test = std::get_if<firewall::Test>(&step)) {
                tests.add(test->key, std::get_if<firewall::Ranges>(&test->values));
            } else if (const auto* read = std::get_if<firewall::Read>(&step)) {
                tests.add(read->key, nullptr);
            }
        }
    }
    return tests;
}

bool dropsAllButSomeLinks(const firewall::Rule& rule) {
    const auto narrows = [](const firewall::Step& step) {
        const auto* test = std::get_if<firewall::Test>(&step);
        return test != nullptr &&
               !(test->negated && test->key.size() == 1 && test->key[0].field == Field::OutputName);
    };
    const auto* verdict = rule.empty() ? nullptr : std::get_if<firewall::Verdict>(&rule.back());
    return verdict != nullptr && verdict->kind == firewall::Verdict::Kind::Drop &&
           std::none_of(rule.begin(), rule.end(), narrows);
}

bool soundsLikeModemLink(const std::string& name) {
    constexpr std::array beginnings{"ww", "qmimux", "qmapmux", "mbimmux", "rmnet", "usb"};
    return std::any_of(beginnings.begin(), beginnings.end(),
                       [&name](const char* beginning) { return name.starts_with(beginning); });
}

bool namesModemLink(const FirewallChain& chain) {
    return std::any_of(chain.outputLinks.begin(), chain.outputLinks.end(), soundsLikeModemLink);
}

}  // namespace

std::vector<FirewallChain> firewallChainsOf(const firewall::Ruleset& ruleset) {
    std::vector<FirewallChain> chains;
    for (std::size_t index = 0; index < ruleset.chains.size(); ++index) {
        const firewall::Chain& base = ruleset.chains[index];
        if (base.hook != Hook::Forward && base.hook != Hook::Output) {
            continue;
        }
        FirewallChain chain{
            base.place, base.hook,
            base.policyDrops || std::any_of(base.rules.begin(), base.rules.end(), dropsAllButSomeLinks)};
        for (const std::size_t reached : firewall::reachableFrom(ruleset, index)) {
            OutputLinkTests tests = outputLinkTestsOf(ruleset.chains[reached]);
            if (tests.names.contains(holdLinkName) || tests.names.contains("urspd")) {
                chain.namesHoldLink = true;
            } else {
                chain.outputLinks.merge(tests.names);
                chain.testsOutputLinkOtherwise = chain.testsOutputLinkOtherwise || tests.otherwise;
            }
        }
        chains.push_back(std::move(chain));
    }
    return chains;
}

bool filtersForwarding(const std::vector<FirewallChain>& chains) {
    return std::any_of(chains.begin(), chains.end(),
                       [](const FirewallChain& chain) { return chain.hook == Hook::Forward; });
}

std::set<std::string> neverSessions(std::set<std::string> otherLinks) {
    std::erase_if(otherLinks, soundsLikeModemLink);
    return otherLinks;
}

bool judgesWaitingPackets(const std::vector<FirewallChain>& chains, const std::set<std::string>& otherLinks) {
    const auto harmless = neverSessions(otherLinks);
    const auto overlooksHoldLink = [&harmless](const FirewallChain& chain) {
        return chain.hook == Hook::Forward &&
               (chain.testsOutputLinkOtherwise ||
                !std::includes(harmless.begin(), harmless.end(), chain.outputLinks.begin(),
                               chain.outputLinks.end()));
    };
    return filtersForwarding(chains) && std::none_of(chains.begin(), chains.end(), overlooksHoldLink);
}

std::vector<std::string> chainsThatBlockWaiting(const std::vector<FirewallChain>& chains) {
    std::vector<std::string> problems;
    for (const FirewallChain& chain : chains) {
        if (chain.hook == Hook::Output && chain.dropsTheRest && namesModemLink(chain) &&
            !chain.namesHoldLink) {
            problems.push_back(
                fmt::format("{0} does not accept {1}, so the router's own traffic cannot bring a session up; "
                            "accept oifname \"{1}\" there, as for the modem's links",
                            chain.place, holdLinkName));
        }
    }
    return problems;
}

std::vector<std::string> chainsThatOverlookWaiting(const std::vector<FirewallChain>& chains) {
    std::vector<std::string> places;
    for (const FirewallChain& chain : chains) {
        if (chain.hook == Hook::Forward && namesModemLink(chain)) {
            places.push_back(chain.place);
        }
    }
    return places;
}

}  // namespace urspd
