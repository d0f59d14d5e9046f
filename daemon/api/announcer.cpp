#include "api/announcer.hpp"

#include <algorithm>
#include <ctime>

#include "api/reports.hpp"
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

Announcer::Announcer(SystemBus& bus, Loop& loop, Engine& engine, BusObject& object)
    : bus_(bus), loop_(loop), engine_(engine), object_(object), revision_(engine.keeper().revision()) {
    refresh();
}

void Announcer::subscribe(const std::string& listener) {
    listeners_.try_emplace(listener, loop_, bus_, listener, [this, listener](const std::string& owner) {
        if (owner.empty()) {
            listeners_.erase(listener);
        }
    });
    object_.emit("Event", Json::array({eventText("subscribed", Json::object())}), listener);
}

void Announcer::refresh() {
    if (const auto modem = modemReport(engine_); std::exchange(modem_, modem) != modem) {
        tell("modem", modem);
    }
    if (const auto revision = engine_.keeper().revision(); std::exchange(revision_, revision) != revision) {
        object_.emit("PolicyChanged", Json::array());
        auto policy = policyReport(engine_);
        policy.erase("sections");
        tell("policy", policy);
    }
    announceSessions();
    announceProblems();
    object_.announceProperties();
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
            object_.emit("SessionChanged", Json::array({report}));
            tell(known ? "session-changed" : "session-up", report);
        }
    }
    for (const auto& [id, report] : earlier) {
        object_.emit("SessionReleased", Json::array({id}));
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

void Announcer::tell(const char* event, const Json& details) {
    for (const auto& listener : listeners_) {
        object_.emit("Event", Json::array({eventText(event, details)}), listener.first);
    }
}

}  // namespace urspd
