#pragma once

#include <deque>
#include <functional>
#include <list>
#include <variant>

#include "modem/at/context_pool.hpp"
#include "modem/modemmanager/bearer_table.hpp"
#include "modem/modemmanager/client.hpp"
#include "modem/modemmanager/plan.hpp"

namespace urspd::mm {

/// Gets a connected bearer for a request. Requests take turns, except that multiplexed bearers connect side
/// by side.
class Connector {
public:
    using Outcome = std::variant<SessionId, Rejection>;
    using Done = std::function<void(const Outcome&)>;

    Connector(const ModemManagerSettings& settings, Client& client, BearerTable& table,
              const at::Runner& runAt, const std::filesystem::path& contextMemory);

    /// Nothing happens before the next call of proceed().
    void add(const SessionRequest& request, const std::optional<Credentials>& credentials, Done done);
    /// To be called whenever the table may have settled.
    void proceed();
    void setModem(const std::string& identity);

private:
    struct Job {
        SessionRequest request;
        std::optional<Credentials> credentials;
        Done done;
        /// The one family that the network allows, after it has refused both.
        std::optional<ursp::SessionType> allowedType;
    };
    struct Attempt {
        Profile profile;
        Multiplexing multiplexing = Multiplexing::None;
        std::vector<Job> jobs;
        bool mayChangeType = false;
        std::optional<SessionId> bearer;
    };
    using AttemptRef = std::list<Attempt>::iterator;

    void findProfile(const Job& job);
    void profileFound(const Job& job, const std::variant<Profile, Rejection>& result, bool mayChangeType);
    void start(const Job& job, const Profile& profile, bool mayChangeType);
    bool portBeingTaken() const;
    void create(AttemptRef attempt);
    void connect(AttemptRef attempt, const std::string& path);
    void inspect(AttemptRef attempt);
    void succeed(AttemptRef attempt, bool sliceConfirmed);
    void fail(AttemptRef attempt, const Rejection& rejection);

    const ModemManagerSettings& settings_;
    Client& client_;
    BearerTable& table_;
    at::Runner runAt_;
    std::optional<at::ContextPool> contexts_;
    std::deque<Job> waiting_;
    bool findingProfile_ = false;
    std::list<Attempt> attempts_;
};

}  // namespace urspd::mm
