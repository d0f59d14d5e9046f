#include "api/announcer.hpp"

#include <algorithm>
#include <ctime>

#include "api/reports.hpp"
#include "dbus/json.hpp"
#include "engine/engine.hpp"
#include "report/session.hpp"

namespace urspd {
namespace {

std::string eventText(const char* event, const Json& details) {
    using namespace std::chrono;
    const auto now = system_clock::now();
    const auto whole = system_clock::to_time_t(now);
    std::tm parts{};
    std::array<char, 32> date{};
    std::strftime(date.data(), date.size(), "%FT%T", gmtime_r(&whole, &parts));
    const auto fraction = duration_cast<milliseconds>(now.time_since_epoch() % 1s);
    Json report{{"time", fmt::format("{}.{:03}Z", date.data(), fraction.count())}, {"event", event}};
    report.update(details);
    return jsonText(report);
}

}  // namespace

Announcer::Announcer(SystemBus& bus, Loop& loop, Engine& engine, SteeringPublication& publication)
    : bus_(bus),
      loop_(loop),
      engine_(engine),
      publication_(publication),
      revision_(engine.keeper().revision()) {
    refresh();
}

void Announcer::subscribe(const std::string& listener) {
    listeners_.try_emplace(listener, loop_, bus_, listener, [this, listener](const std::string& owner) {
        if (owner.empty()) {
            listeners_.erase(listener);
        }
    });
    tellOne(listener, "subscribed", Json::object());
}

void Announcer::refresh() {
    if (const auto modem = modemReport(engine_); std::exchange(modem_, modem) != modem) {
        tell("modem", modem);
    }
    if (const auto revision = engine_.keeper().revision();
        !engine_.policyPending() && std::exchange(revision_, revision) != revision) {
        publication_.emit(&SteeringAdaptor::emitPolicyChanged);
        auto policy = policyReport(engine_);
        policy.erase("sections");
        tell("policy", policy);
    }
    announceSessions();
    announceProblems();
    announceProperties();
}

void Announcer::requested(const SessionRequest& request, const EstablishResult* result) {
    Json details{{"request", requestReport(request)}};
    if (result == nullptr) {
        tell("session-requested", details);
    } else if (const auto* rejection = std::get_if<Rejection>(result)) {
        details.update(rejectionReport(*rejection));
        tell("session-rejected", details);
    }
}

void Announcer::announceSessions() {
    auto earlier = std::exchange(sessions_, {});
    for (const auto& [id, session] : engine_.selector().sessions()) {
        const auto& report = sessions_[id] = liveSessionReport(engine_, session);
        if (const auto known = earlier.extract(id); !known || known.mapped() != report) {
            publication_.emit(&SteeringAdaptor::emitSessionChanged, jsonToBusValue(report));
            tell(known ? "session-changed" : "session-up", report);
        }
    }
    for (const auto& [id, report] : earlier) {
        publication_.emit(&SteeringAdaptor::emitSessionReleased, id);
        tell("session-down", {{"id", id}, {"interface", report.at("interface")}});
    }
}

void Announcer::announceProblems() {
    const auto earlier = std::exchange(problems_, engine_.problems());
    for (const auto& problem : problems_) {
        if (std::count(earlier.begin(), earlier.end(), problem) == 0) {
            tell("problem", {{"text", problem}});
        }
    }
}

void Announcer::announceProperties() {
    const auto earlier = std::exchange(properties_, propertiesOf(engine_));
    publication_.emitPropertiesChanged(changedProperties(earlier, properties_));
}

void Announcer::tell(const char* event, const Json& details) {
    for (const auto& listener : listeners_) {
        tellOne(listener.first, event, details);
    }
}

void Announcer::tellOne(const std::string& listener, const char* event, const Json& details) {
    publication_.emitTo(listener, "Event", &SteeringAdaptor::emitEvent, eventText(event, details));
}

}  // namespace urspd
