#pragma once

#include <functional>
#include <list>
#include <variant>

#include "modem/modemmanager/bearer_table.hpp"
#include "modem/modemmanager/client.hpp"
#include "modem/modemmanager/profile_finder.hpp"

namespace urspd::mm {

/// Gets a connected bearer for a request. Multiplexed bearers connect side by side. Others take turns, and
/// one that the network leaves unanswered gives up its turn.
class Connector {
public:
    using Outcome = std::variant<SessionId, Rejection>;
    using Done = std::function<void(const Outcome&)>;

    Connector(Loop& loop, const ModemManagerSettings& settings, Client& client, BearerTable& table,
              ProfileFinder& finder);

    /// Nothing happens before the next call of proceed().
    void add(const SessionRequest& request, const std::optional<Credentials>& credentials,
             Clock::time_point deadline, Done done);
    /// To be called whenever the table may have changed.
    void proceed();

private:
    struct Job {
        SessionRequest request;
        std::optional<Credentials> credentials;
        Clock::time_point deadline;
        /// How long its attempt may keep others waiting.
        Clock::duration patience;
        Done done;
        /// The one family that the network allows, after it has refused both.
        std::optional<ursp::SessionType> allowedType;
        /// Why it failed as a multiplexed bearer.
        std::optional<std::string> multiplexingFailure;
        /// Its target is ambiguous, so no other bearer of its DNN may connect meanwhile.
        bool needsDnnAlone = false;
        /// It has given up a turn, and takes none from others.
        bool yielded = false;
        unsigned wrongGuesses = 0;
    };
    /// With no jobs left it is cancelled, and stays only until ModemManager has answered.
    struct Attempt {
        Target target;
        Protocol protocol = Protocol::At;
        Multiplexing multiplexing = Multiplexing::None;
        bool sideBySide = false;
        bool mayChangeType = false;
        Clock::time_point started;
        std::vector<Job> jobs;
        std::optional<SessionId> bearer;
    };
    using AttemptRef = std::list<Attempt>::iterator;

    static bool blocks(const Attempt& attempt, const Job& job);
    bool mustWait(const Job& job) const;
    std::optional<Clock::time_point> turnEnds(const Attempt& attempt) const;
    void endOverdue();
    std::vector<Job> cancel(Attempt& attempt);
    void setTimer();

    void findTarget(const Job& job);
    void start(Job job, const Target& target, bool mayChangeType);
    void create(AttemptRef attempt);
    void connect(AttemptRef attempt, const std::string& path);
    void connectFailed(AttemptRef attempt, const BusFailure& failure);
    void inspect(AttemptRef attempt);
    void succeed(AttemptRef attempt, bool sliceConfirmed);
    /// `again` says whether a job is tried once more, and changes it for that.
    void fail(AttemptRef attempt, const Rejection& rejection,
              const std::function<bool(Job&)>& again = nullptr);

    const ModemManagerSettings& settings_;
    Client& client_;
    BearerTable& table_;
    ProfileFinder& finder_;
    std::list<Job> waiting_;
    bool findingTarget_ = false;
    std::list<Attempt> attempts_;
    Timer timer_;
    Deferred deferred_;
};

}  // namespace urspd::mm
