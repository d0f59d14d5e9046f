#pragma once

#include <filesystem>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <variant>

#include "modem/at/runner.hpp"
#include "modem/settings.hpp"

namespace urspd::at {

/// A modem may fill in SSC mode 1 and 3GPP access where none was given.
bool sameDefinition(const SessionRequest& left, const SessionRequest& right);

/// The contexts that the daemon may define. Each definition goes to the modem's flash memory, so one is
/// written only if no context has it yet.
class ContextPool {
public:
    using Provided = std::function<void(const std::variant<int, Rejection>&)>;

    /// `memory` is a file that tells a later run which definitions the modem did not keep.
    ContextPool(ContextIdRange range, Runner run, std::filesystem::path memory)
        : range_(range), run_(std::move(run)), memory_(std::move(memory)) {}

    /// Finds or defines a context with these parameters, which name a type, and never rewrites one that is
    /// active or `reserved`. One call at a time.
    void provide(const SessionRequest& wanted, const std::set<int>& reserved, const Provided& done);
    /// `identity` is one line that changes with the modem or its firmware.
    void setModem(const std::string& identity);

private:
    using Contexts = std::map<int, SessionRequest>;

    void ask(const std::string& command, const Provided& done, std::function<void(const std::string&)> next);
    std::optional<int> holding(const Contexts& contexts, const SessionRequest& wanted) const;
    std::optional<int> spare(const Contexts& contexts, const SessionRequest& wanted,
                             const std::set<int>& busy) const;
    void define(int id, const SessionRequest& wanted, const Provided& done);
    void readBack(int id, const SessionRequest& wanted, const Provided& done);
    void handOut(int id, const Provided& done);
    void remember() const;

    ContextIdRange range_;
    Runner run_;
    std::filesystem::path memory_;
    std::string identity_;
    std::map<int, std::uint64_t> lastUse_;
    std::uint64_t uses_ = 0;
    /// Definitions that the modem accepted and then did not show. Writing them again would only wear it,
    /// and their contexts may hold more than they show.
    std::multimap<int, SessionRequest> notKept_;
};

}  // namespace urspd::at
