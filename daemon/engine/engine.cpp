#include "engine/engine.hpp"

#include "apps/claimed_cgroup.hpp"
#include "base/log.hpp"
#include "input/input.hpp"
#include "modem/factory.hpp"
#include "net/features.hpp"

namespace urspd {

namespace {

ursp::Policy configuredPolicy(const Config& config) {
    if (!config.policy) {
        return {};
    }
    const input::Input given(input::readFile(*config.policy));
    log::info("{}: read as {}", config.policy->string(), describe(given.format()));
    for (const auto& warning : given.warnings()) {
        log::warning("{}: {}", config.policy->string(), warning);
    }
    return given.policy();
}

void requireSame(bool same, std::string_view key) {
    if (!same) {
        throw ursp::Error(fmt::format("{} cannot be changed by a reload; restart urspd", key));
    }
}

std::string describe(const SessionRequest& request) {
    return fmt::format("DNN {}, slice {}, type {}", request.dnn.value_or("-"),
                       request.snssai ? toString(*request.snssai) : "-",
                       request.type ? toString(*request.type) : "-");
}

void logResult(const SessionRequest& request, const EstablishResult& result) {
    if (const auto* session = std::get_if<Session>(&result)) {
        log::info("session {} ({}) is on {}", session->id, describe(request), session->interface);
    } else if (const auto& rejection = std::get<Rejection>(result); rejection.cause) {
        log::warning("no session for {}: cause #{} {}", describe(request), *rejection.cause,
                     rejection.reason);
    } else {
        log::warning("no session for {}: {}", describe(request), rejection.reason);
    }
}

}  // namespace

Engine::Engine(Loop& loop, SystemBus& bus, Config config,
               const std::optional<std::filesystem::path>& bpfObject)
    : loop_(loop),
      bus_(bus),
      config_(std::move(config)),
      applications_(loop, CgroupTree(config_.cgroup), config_.apps,
                    [this] {
                        takeApplications();
                        settle();
                    }),
      steering_(
          loop, config_, applications_.profiles(), bpfObject,
          {.act = [this](const Action& action) { act(action); },
           .obstacle =
               [this](const auto& request) { return modem_ ? modem_->obstacle(request) : std::nullopt; },
           .settled = [this] { settled(); }}),
      keeper_(config_.stateDir, config_.selection.role, [this](const auto& rules) { steering_.vet(rules); }) {
    keeper_.setNetwork(selector().network());
    keeper_.setConfigured(configuredPolicy(config_));
    andsp_.restoreSurroundings(surroundings_.text());
    startModem();
    takeApplications();
    takePolicy();
    steering_.start(applications_.tree().directory());
}

void Engine::startModem() {
    modem_.reset();
    modem_ = makeModem(config_.modem, loop_, bus_, *this, config_.runDir);
}

void Engine::reload(Config config) {
    requireSame(config.cgroup == config_.cgroup, "cgroup");
    requireSame(config.pinDir == config_.pinDir, "pin-dir");
    requireSame(config.stateDir == config_.stateDir, "state-dir");
    requireSame(config.runDir == config_.runDir, "run-dir");
    requireSame(config.net.markMask == config_.net.markMask, "mark-mask");
    requireSame(config.modem == config_.modem, "modem");
    const ursp::Policy policy = configuredPolicy(config);
    CredentialStore credentials(config.dnns);
    applications_.setEntries(config.apps);
    try {
        steering_.names().configure(config.dns);
        keeper_.setConfigured(policy);
    } catch (const ursp::Error&) {
        applications_.setEntries(config_.apps);
        steering_.names().configure(config_.dns);
        throw;
    }
    config_ = std::move(config);
    credentials_ = std::move(credentials);
    keeper_.setRole(config_.selection.role);
    steering_.selector().setSettings(config_.selection);
    takeApplications();
    settle();
}

void Engine::load(const ursp::Policy& policy) {
    keeper_.load(policy);
    settle();
}

void Engine::setSurroundings(const ursp::Surroundings& surroundings) {
    surroundings_.write(AndspAdvisor::snapshot(surroundings));
    andsp_.setSurroundings(surroundings);
    settle();
}

ursp::Bytes Engine::deliverPolicy(ursp::ByteView command) {
    ursp::Bytes reply = keeper_.deliver(command);
    settle();
    return reply;
}

void Engine::whenInForce(Task task) {
    if (policyPending()) {
        awaitingPolicy_.push_back(std::move(task));
    } else {
        task();
    }
}

ursp::Bytes Engine::stateIndication() {
    std::vector<ursp::Uuid> osIds;
    for (const AppEntry& entry : config_.apps) {
        const auto& osId = entry.profile.identity.osId;
        if (osId && std::find(osIds.begin(), osIds.end(), *osId) == osIds.end()) {
            osIds.push_back(*osId);
        }
    }
    return keeper_.stateIndication(osIds);
}

std::vector<std::string> Engine::problems() const {
    std::vector<std::string> all = steering_.problems();
    for (std::string& problem : keeper_.problems()) {
        all.push_back(std::move(problem));
    }
    return all;
}

void Engine::modemAppeared(const NetworkState& state, const std::vector<Session>& sessions) {
    log::info("the modem is there, with {} sessions", sessions.size());
    modemAvailable_ = true;
    steering_.selector().sessionsListed(sessions);
    steering_.selector().setModemAvailable(true);
    networkChanged(state);
}

void Engine::modemVanished() {
    log::warning("the modem has gone; its sessions serve on while their links last");
    modemAvailable_ = false;
    steering_.selector().setModemAvailable(false);
    settle();
}

void Engine::networkChanged(const NetworkState& state) {
    keeper_.setNetwork(state);
    steering_.selector().setNetwork(state);
    settle();
}

void Engine::sessionChanged(const Session& session) {
    steering_.selector().sessionChanged(session);
    settle();
}

void Engine::sessionReleased(SessionId session) {
    log::info("session {} has ended", session);
    steering_.selector().sessionReleased(session);
    settle();
}

void Engine::problemsChanged(const std::vector<ModemProblem>& problems) {
    const auto earlier = std::exchange(modemProblems_, problems);
    for (const auto& problem : problems) {
        if (std::count(earlier.begin(), earlier.end(), problem) == 0) {
            log::warning("{}{}{}", problem.text, problem.remedy.empty() ? "" : "; ", problem.remedy);
        }
    }
    if (earlier != problems) {
        settle();
    }
}

void Engine::act(const Action& action) {
    if (const auto* establish = std::get_if<action::Establish>(&action)) {
        log::info("asking for a session: {}", describe(establish->request));
        const auto credentials = credentials_.find(establish->request.dnn);
        modem_->establish(establish->request, credentials, Clock::now() + config_.selection.establishTimeout,
                          [this, asked = *establish, credentials](EstablishResult result) {
                              if (auto* rejection = std::get_if<Rejection>(&result)) {
                                  rejection->reason = withoutPassword(rejection->reason, credentials);
                              }
                              steering_.selector().established(asked.ticket, result);
                              settle();
                              logResult(asked.request, result);
                              requested_ ? requested_(asked.request, &result) : void();
                          });
        requested_ ? requested_(establish->request, nullptr) : void();
    } else if (const auto* release = std::get_if<action::Release>(&action)) {
        log::info("releasing session {}", release->session);
        modem_->release(release->session);
    } else {
        const auto& report = std::get<action::ReportEnforcement>(action);
        modem_->reportEnforcement(report.session, report.rule, report.capabilities);
    }
}

void Engine::takeApplications() {
    steering_.selector().setApplications(applications_.profiles());
    steering_.datapath().setCgroups(applications_.cgroupIds());
}

void Engine::takePolicy() {
    andsp_.update(keeper_.andsp(), selector().network());
    steering_.allowOffload(!config_.selection.offloadNeedsAcceptedWlan || andsp_.onAcceptedWlan());
    if (policyPending() && steering_.names().prepare(keeper_.rules(), [this] { settle(); })) {
        revision_ = keeper_.revision();
        steering_.setRules(keeper_.rules());
        log::info("policy: {} rules, {}", keeper_.rules().size(), toString(keeper_.source()));
    }
}

void Engine::settle() {
    takePolicy();
    steering_.settle();
}

void Engine::settled() {
    for (Task& task : std::exchange(awaitingPolicy_, {})) {
        whenInForce(std::move(task));
    }
    if (changed_) {
        changed_();
    }
}

void checkConfiguration(const Config& config) {
    const auto rules = configuredPolicy(config).rules;
    compiler::compileTables(rules, config.net.neverSteer, config.apps);
    if (const auto problem = problemWithZones(rules)) {
        throw ursp::Error(*problem);
    }
    const CredentialStore readable(config.dnns);
}

void cleanUp(const Config& config) {
    removeSteering(config);
    if (!config.cgroup || std::filesystem::exists(*config.cgroup)) {
        removeClaimedCgroups(CgroupTree(config.cgroup).directory());
    }
}

}  // namespace urspd
