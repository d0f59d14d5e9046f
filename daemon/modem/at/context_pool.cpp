#include "modem/at/context_pool.hpp"

#include <fmt/format.h>

#include "modem/at/commands.hpp"
#include "modem/at/replies.hpp"
#include "selection/reuse.hpp"

namespace urspd::at {

namespace {

constexpr const char* notKeptReason = "the modem does not keep the slice, SSC mode or access of +CGDCONT";

/// A modem may fill in SSC mode 1 and 3GPP access where none was given.
bool sameDefinition(const SessionRequest& left, const SessionRequest& right) {
    return sameSlice(left.snssai, right.snssai) && sameDnn(left.dnn, right.dnn) && left.type == right.type &&
           left.sscMode.value_or(1) == right.sscMode.value_or(1) &&
           left.access.value_or(ursp::Access::ThreeGpp) == right.access.value_or(ursp::Access::ThreeGpp);
}

}  // namespace

void ContextPool::provide(const SessionRequest& wanted, const std::set<int>& reserved, const Provided& done) {
    ask("+CGDCONT?", done, [this, wanted, reserved, done](const std::string& definitions) {
        const auto contexts = readContexts(definitions);
        if (const auto id = holding(contexts, wanted)) {
            handOut(*id, done);
            return;
        }
        if (notKept_.contains(wanted)) {
            done(Rejection{.reason = notKeptReason});
            return;
        }
        ask("+CGACT?", done, [this, wanted, reserved, done, contexts](const std::string& states) {
            auto busy = reserved;
            const auto active = readActiveContexts(states);
            busy.insert(active.begin(), active.end());
            if (const auto id = spare(contexts, busy)) {
                define(*id, wanted, done);
            } else {
                done(Rejection{.reason = "every one of modem.context-ids is in use"});
            }
        });
    });
}

void ContextPool::ask(const std::string& command, const Provided& done,
                      std::function<void(const std::string&)> next) {
    run_(command, [command, done, next = std::move(next)](const Reply& reply) {
        if (reply.failure) {
            done(Rejection{.reason = fmt::format("AT{} failed: {}", command, *reply.failure)});
        } else {
            next(reply.text);
        }
    });
}

std::optional<int> ContextPool::holding(const Contexts& contexts, const SessionRequest& wanted) const {
    for (const auto& [id, parameters] : contexts) {
        if (range_.contains(id) && sameDefinition(parameters, wanted)) {
            return id;
        }
    }
    return std::nullopt;
}

// An undefined one, else the one that has gone unused for longest.
std::optional<int> ContextPool::spare(const Contexts& contexts, const std::set<int>& busy) const {
    const auto worth = [&](int id) {
        return std::pair(contexts.contains(id), lastUse_.contains(id) ? lastUse_.at(id) : 0);
    };
    std::optional<int> best;
    for (int id = range_.first; id <= range_.last; ++id) {
        if (!busy.contains(id) && (!best || worth(id) < worth(*best))) {
            best = id;
        }
    }
    return best;
}

void ContextPool::define(int id, const SessionRequest& wanted, const Provided& done) {
    ask(defineContext(id, wanted), done, [this, id, wanted, done](const std::string&) {
        ask("+CGDCONT?", done, [this, id, wanted, done](const std::string& definitions) {
            if (holding(readContexts(definitions), wanted) == id) {
                handOut(id, done);
            } else {
                notKept_.insert(wanted);
                done(Rejection{.reason = notKeptReason});
            }
        });
    });
}

void ContextPool::handOut(int id, const Provided& done) {
    lastUse_[id] = ++uses_;
    done(id);
}

}  // namespace urspd::at
