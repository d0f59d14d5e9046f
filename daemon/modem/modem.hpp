#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include <ursp/text.hpp>

#include "base/loop.hpp"
#include "modem/credentials.hpp"
#include "modem/problem.hpp"
#include "selection/session.hpp"

namespace urspd {

/// What a back end tells the daemon. Calls come from the loop, never from inside a Modem member.
class ModemListener {
public:
    virtual ~ModemListener() = default;

    /// The modem is there, or back: its whole state. Until then nothing is known.
    virtual void modemAppeared(const NetworkState& state, const std::vector<Session>& sessions) = 0;
    /// Sessions may well live on.
    virtual void modemVanished() = 0;
    virtual void networkChanged(const NetworkState& state) = 0;
    virtual void sessionChanged(const Session& session) = 0;
    virtual void sessionReleased(SessionId session) = 0;
    /// All that there are now, whether or not the modem has appeared.
    virtual void problemsChanged(const std::vector<ModemProblem>& problems) = 0;
    /// Takes a MANAGE UE POLICY COMMAND and returns the reply. Throws if it cannot be read.
    virtual ursp::Bytes deliverPolicy(ursp::ByteView command) = 0;
    /// A UE STATE INDICATION for what is stored.
    virtual ursp::Bytes stateIndication() = 0;
};

constexpr const char* roamingObstacle = "the modem is roaming, and modem.allow-roaming is false";

/// A source of PDU sessions. Nothing here blocks.
class Modem {
public:
    virtual ~Modem() = default;

    /// `done` is called once, later, from the loop; every kind of failure is a Rejection. Nobody waits
    /// beyond the deadline, though a session that comes later is still used.
    virtual void establish(const SessionRequest& request, const std::optional<Credentials>& credentials,
                           Clock::time_point deadline, std::function<void(EstablishResult)> done) = 0;
    virtual void release(SessionId session) = 0;
    virtual void reportEnforcement(SessionId session, std::uint8_t rule,
                                   const std::vector<ursp::Capability>& capabilities) = 0;
    /// Why this modem cannot even ask for such a session, or nothing if it can.
    virtual std::optional<std::string> obstacle(const SessionRequest& request) const = 0;
};

}  // namespace urspd
