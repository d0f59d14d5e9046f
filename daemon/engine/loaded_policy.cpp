#include "engine/loaded_policy.hpp"

#include <algorithm>
#include <array>

#include "base/log.hpp"
#include "dns/service.hpp"

namespace urspd {

void LoadedPolicy::setRules(const std::vector<ursp::Rule>& rules) {
    std::array<const ursp::Rule*, kernel::MAX_RULES> successors{};
    for (const ursp::Rule& rule : rules) {
        if (!rule.ignored) {
            successors[rule.precedence] = &rule;
        }
    }
    for (const ursp::Rule& old : rules_) {
        const ursp::Rule* successor = successors[old.precedence];
        if (!old.ignored && (successor == nullptr || *successor != old)) {
            replaced_.set(old.precedence);
        }
    }
    rules_ = rules;
    installed_.reset();
}

const compiler::Tables& LoadedPolicy::compile(const std::vector<ursp::Rule>& rules,
                                              const std::vector<ursp::IpPrefix>& exempt,
                                              const std::vector<AppEntry>& apps) {
    if (!compiled_ || compiled_->exempt != exempt || compiled_->apps != apps || compiled_->rules != rules) {
        compiled_ = Compiled{rules, exempt, apps, compiler::compileTables(rules, exempt, apps)};
    }
    return compiled_->tables;
}

void LoadedPolicy::install(const std::vector<ursp::IpPrefix>& exempt, const std::vector<AppEntry>& apps,
                           const compiler::Plans& plans) {
    if (installed_ && installed_->first == exempt && installed_->second == apps) {
        datapath_.update(plans);
        problem_.reset();
        return;
    }
    try {
        compile(rules_, exempt, apps);
        names_.changeRules(rules_, [&](std::uint32_t epoch) {
            compiled_->tables.header.name_epoch = epoch;
            datapath_.swap(compiled_->tables, plans);
        });
    } catch (const ursp::Error& error) {
        if (std::exchange(problem_, error.what()) != problem_) {
            log::error("{}", error.what());
        }
        if (installed_) {
            datapath_.update(plans);
        }
        return;
    }
    installed_.emplace(exempt, apps);
    compiled_.reset();
    problem_.reset();
    for (std::size_t rule = 0; rule < replaced_.size(); ++rule) {
        if (replaced_[rule]) {
            datapath_.resetCounters(rule);
        }
    }
    replaced_.reset();
}

}  // namespace urspd
