#include "modem/at/context_pool.hpp"

#include <algorithm>
#include <sstream>

#include <fmt/format.h>

#include "modem/at/commands.hpp"
#include "modem/at/replies.hpp"
#include "modem/run_file.hpp"
#include "selection/reuse.hpp"

namespace urspd::at {

namespace {

constexpr const char* notKeptReason = "the modem does not keep the slice, SSC mode or access of +CGDCONT";

SessionRequest dnnAndType(const SessionRequest& definition) {
    return {.dnn = definition.dnn, .type = definition.type};
}

}  // namespace

bool sameDefinition(const SessionRequest& left, const SessionRequest& right) {
    return sameSlice(left.snssai, right.snssai) && sameDnn(left.dnn, right.dnn) && left.type == right.type &&
           left.sscMode.value_or(1) == right.sscMode.value_or(1) &&
           left.access.value_or(ursp::Access::ThreeGpp) == right.access.value_or(ursp::Access::ThreeGpp);
}

// The file has the identity, and then a command on each line.
void ContextPool::setModem(const std::string& identity) {
    identity_ = identity;
    notKept_.clear();
    std::istringstream lines(readRunFile(memory_));
    std::string line;
    if (std::getline(lines, line) && line == identity) {
        while (std::getline(lines, line)) {
            std::ranges::replace(line, '=', ':');
            notKept_.merge(readContexts(line));
        }
    }
}

void ContextPool::remember() const {
    auto text = identity_ + "\n";
    for (const auto& [id, definition] : notKept_) {
        text += defineContext(id, definition) + "\n";
    }
    writeRunFile(memory_, text);
}

void ContextPool::provide(const SessionRequest& wanted, const std::set<int>& reserved, const Provided& done) {
    ask("+CGDCONT?", done, [this, wanted, reserved, done](const std::string& definitions) {
        const auto contexts = readContexts(definitions);
        if (const auto id = holding(contexts, wanted)) {
            handOut(*id, done);
            return;
        }
        if (std::ranges::any_of(notKept_,
                                [&](const auto& entry) { return sameDefinition(entry.second, wanted); })) {
            done(Rejection{.reason = notKeptReason});
            return;
        }
        ask("+CGACT?", done, [this, wanted, reserved, done, contexts](const std::string& states) {
            auto busy = reserved;
            const auto active = readActiveContexts(states);
            busy.insert(active.begin(), active.end());
            if (const auto id = spare(contexts, wanted, busy)) {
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
        if (range_.contains(id) && !notKept_.contains(id) && sameDefinition(parameters, wanted)) {
            return id;
        }
    }
    return std::nullopt;
}

// One that a write was lost on, else an undefined one, else the one that has gone unused for longest.
std::optional<int> ContextPool::spare(const Contexts& contexts, const SessionRequest& wanted,
                                      const std::set<int>& busy) const {
    // Once a reboot has taken the memory, such a context is known by having all but what the modem drops.
    const auto lostOn = [&](int id) {
        return !sameDefinition(wanted, dnnAndType(wanted)) &&
               (notKept_.contains(id) || (contexts.contains(id) && !lastUse_.contains(id) &&
                                          sameDefinition(contexts.at(id), dnnAndType(wanted))));
    };
    const auto worth = [&](int id) {
        return std::tuple(!lostOn(id), contexts.contains(id), lastUse_.contains(id) ? lastUse_.at(id) : 0);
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
    const auto command = defineContext(id, wanted);
    run_(command, [this, id, wanted, done, command](const Reply& reply) {
        if (!reply.failure) {
            readBack(id, wanted, done);
        } else if (wanted.snssai && !wanted.sscMode) {
            // Quectel's examples never give a slice without an SSC mode, and a network's default is 1.
            auto withMode = wanted;
            withMode.sscMode = 1;
            ask(defineContext(id, withMode), done,
                [this, id, wanted, done](const std::string&) { readBack(id, wanted, done); });
        } else {
            done(Rejection{.reason = fmt::format("AT{} failed: {}", command, *reply.failure)});
        }
    });
}

void ContextPool::readBack(int id, const SessionRequest& wanted, const Provided& done) {
    ask("+CGDCONT?", done, [this, id, wanted, done](const std::string& definitions) {
        const auto contexts = readContexts(definitions);
        if (contexts.contains(id) && sameDefinition(contexts.at(id), wanted)) {
            if (notKept_.erase(id) != 0) {
                remember();
            }
            handOut(id, done);
        } else {
            notKept_.emplace(id, wanted);
            remember();
            done(Rejection{.reason = notKeptReason});
        }
    });
}

void ContextPool::handOut(int id, const Provided& done) {
    lastUse_[id] = ++uses_;
    done(id);
}

}  // namespace urspd::at
