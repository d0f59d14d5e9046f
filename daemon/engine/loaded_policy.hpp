#pragma once

#include <optional>
#include <string>
#include <vector>

#include "datapath/datapath.hpp"

namespace urspd {

namespace dns {
class Service;
}

/// Gets the rules into the datapath: with a swap when what the tables are made of has changed, and otherwise
/// by changing the plans in place.
class LoadedPolicy {
public:
    LoadedPolicy(Datapath& datapath, dns::Service& names) : datapath_(datapath), names_(names) {}

    void setRules(const std::vector<ursp::Rule>& rules);
    const std::vector<ursp::Rule>& rules() const { return rules_; }

    /// Throws if the tables would not fit. It remembers the last result, which install() then need not
    /// repeat.
    const compiler::Tables& compile(const std::vector<ursp::Rule>& rules,
                                    const std::vector<ursp::IpPrefix>& exempt,
                                    const std::vector<AppEntry>& apps);
    /// If that fails, the old bank stays in force and problem() says why.
    void install(const std::vector<ursp::IpPrefix>& exempt, const std::vector<AppEntry>& apps,
                 const compiler::Plans& plans);
    const std::optional<std::string>& problem() const { return problem_; }

private:
    struct Compiled {
        std::vector<ursp::Rule> rules;
        std::vector<ursp::IpPrefix> exempt;
        std::vector<AppEntry> apps;
        compiler::Tables tables;
    };

    Datapath& datapath_;
    dns::Service& names_;
    std::vector<ursp::Rule> rules_;
    /// Precedences whose counters belong to another rule than they now stand for.
    ursp::RuleSet replaced_;
    std::optional<Compiled> compiled_;
    /// What the bank in force was made of besides the rules; absent when the rules have changed.
    std::optional<std::pair<std::vector<ursp::IpPrefix>, std::vector<AppEntry>>> installed_;
    std::optional<std::string> problem_;
};

}  // namespace urspd
