#pragma once

#include <memory>
#include <optional>

#include "andsp/advisor.hpp"
#include "apps/applications.hpp"
#include "dbus/system_bus.hpp"
#include "engine/steering.hpp"
#include "modem/modem.hpp"
#include "store/policy_keeper.hpp"

namespace urspd {

/// The daemon without its D-Bus API: it passes news of the modem, the policy and applications to Steering,
/// and Steering's requests to the modem. When a member returns, what it changed is in force, except
/// that a policy may wait for a large table of names to be matched against it: see whenInForce().
class Engine : public ModemListener {
public:
    /// Traffic is being steered when this returns.
    Engine(Loop& loop, SystemBus& bus, Config config, const std::optional<std::filesystem::path>& bpfObject);

    /// Throws, with nothing changed, for a bad policy file or a setting that takes a restart.
    void reload(Config config);
    /// Replaces the pre-configured policy.
    void load(const ursp::Policy& policy);
    ursp::Bytes deliverPolicy(ursp::ByteView command) override;
    ursp::Bytes stateIndication() override;
    /// Whether keeper() has a newer policy than rules(), which go on steering.
    bool policyPending() const { return revision_ != keeper_.revision(); }
    /// Runs the task once no policy is pending, which is usually at once.
    void whenInForce(Task task);
    /// What the connection manager sees.
    void setSurroundings(const ursp::Surroundings& surroundings);
    /// `changed` runs after anything may have changed. It must not call back into the engine to change more.
    void onChanged(Task changed) { changed_ = std::move(changed); }
    /// Likewise when a session is asked for, with a null result, and again with the answer.
    using RequestObserver = std::function<void(const SessionRequest&, const EstablishResult*)>;
    void onRequest(RequestObserver observer) { requested_ = std::move(observer); }

    const Config& config() const { return config_; }
    const PolicyKeeper& keeper() const { return keeper_; }
    const std::vector<ursp::Rule>& rules() const { return steering_.rules(); }
    const AndspAdvisor& andsp() const { return andsp_; }
    Applications& applications() { return applications_; }
    Steering& steering() { return steering_; }
    const Selector& selector() const { return steering_.selector(); }
    bool modemAvailable() const { return modemAvailable_; }
    const std::vector<ModemProblem>& modemProblems() const { return modemProblems_; }
    /// For people: what is not as it should be.
    std::vector<std::string> problems() const;

private:
    void modemAppeared(const NetworkState& state, const std::vector<Session>& sessions) override;
    void modemVanished() override;
    void networkChanged(const NetworkState& state) override;
    void sessionChanged(const Session& session) override;
    void sessionReleased(SessionId session) override;
    void problemsChanged(const std::vector<ModemProblem>& problems) override;

    void startModem();
    void act(const Action& action);
    void takeApplications();
    void takePolicy();
    void settle();
    void settled();

    Loop& loop_;
    SystemBus& bus_;
    Config config_;
    CredentialStore credentials_{config_.dnns};
    Task changed_;
    RequestObserver requested_;
    bool modemAvailable_ = false;
    std::vector<ModemProblem> modemProblems_;
    Applications applications_;
    Steering steering_;
    PolicyKeeper keeper_;
    AndspAdvisor andsp_{loop_, [this] { settle(); }};
    PinnedNote surroundings_{steering_.pins(), "surroundings"};
    std::optional<std::uint64_t> revision_;
    std::vector<Task> awaitingPolicy_;
    std::unique_ptr<Modem> modem_;
};

/// What `urspd --check` does, beyond reading the configuration.
void checkConfiguration(const Config& config);
/// What `urspd --cleanup` does.
void cleanUp(const Config& config);

}  // namespace urspd
