#include "api/steering_object.hpp"

#include <ursp/yaml.hpp>

#include "api/andsp.hpp"
#include "api/announcer.hpp"
#include "api/claims.hpp"
#include "api/connections.hpp"
#include "api/names.hpp"
#include "api/names_report.hpp"
#include "api/properties.hpp"
#include "api/reports.hpp"
#include "engine/engine.hpp"
#include "report/session.hpp"

namespace urspd {
namespace {

ursp::Surroundings surroundingsIn(const std::string& text) {
    return checkedArgument([&] { return ursp::parseSurroundings(text, "surroundings"); });
}

class SteeringObject final : public Exported<SteeringAdaptor> {
public:
    SteeringObject(SystemBus& bus, Engine& engine, Connections& connections, Announcer& announcer)
        : Exported(bus, steering::objectPath),
          engine_(engine),
          connections_(connections),
          announcer_(announcer) {}

private:
    void DeliverPolicy(sdbus::Result<ursp::Bytes>&& result, ursp::Bytes command) override {
        answerWhenInForce(std::move(result), [&] { return engine_.deliverPolicy(command); });
    }
    ursp::Bytes GetStateIndication() override {
        return answering([&] { return engine_.stateIndication(); });
    }
    void LoadPolicy(sdbus::Result<bool>&& result, std::string policy) override {
        answerWhenInForce(std::move(result), [&] {
            engine_.load(checkedArgument([&] { return ursp::parsePolicy(policy); }));
            return engine_.keeper().source() != urspd::PolicySource::Signalled;
        });
    }

    std::string GetStatus() override {
        return answering([&] { return jsonText(statusReport(engine_)); });
    }
    std::string GetRules() override {
        return answering([&] { return jsonText(rulesReport(engine_)); });
    }
    std::string GetSessions() override {
        return answering([&] { return jsonText(sessionsReport(engine_)); });
    }
    std::string GetSubscriber() override {
        return answering([&] { return jsonText(subscriberReport(engine_.selector().network())); });
    }
    std::string GetFlows() override {
        return answering([&] { return flowsReport(engine_); });
    }
    std::string GetNames(const BusDictionary& keys) override {
        return answering([&] {
            const auto query = checkedArgument([&] { return readNamesQuery(keys); });
            return jsonText(namesReport(engine_.steering().names().service(), query));
        });
    }
    std::string GetMaps() override {
        return answering([&] { return jsonText(mapsReport(engine_)); });
    }
    std::string GetMetrics() override {
        return answering([&] { return metricsReport(engine_); });
    }
    std::string Explain(const BusDictionary& traffic) override {
        return answering([&] { return jsonText(explainReport(engine_, describedIn(traffic))); });
    }
    void Subscribe() override {
        answering([&] { announcer_.subscribe(caller()); });
    }

    void ClaimIdentity(sdbus::Result<>&& result, BusDictionary identity) override {
        const auto reply = defer(std::move(result));
        identifyCaller(identity, reply, [this, reply](const IdentityCall& call) {
            claimIdentity(engine_, call);
            reply.answer();
        });
    }
    void RequestConnection(sdbus::Result<std::uint32_t, BusDictionary>&& result,
                           BusDictionary request) override {
        const auto reply = defer(std::move(result));
        identifyCaller(request, reply,
                       [this, reply](const IdentityCall& call) { connections_.request(call, reply); });
    }
    void ReleaseConnection(const std::uint32_t& handle) override {
        answering([&] { connections_.release(caller(), handle); });
    }

    std::string GetAndsp() override {
        return answering([&] { return ursp::jsonToText(andspReport(advisorOf(engine_))); });
    }
    void SetSurroundings(const std::string& surroundings) override {
        answering([&] {
            advisorOf(engine_);
            engine_.setSurroundings(surroundingsIn(surroundings));
        });
    }
    std::string GetWlans() override {
        return answering([&] { return ursp::jsonToText(toJson(advisorOf(engine_).wlans())); });
    }
    std::string RankWlans(const std::string& surroundings) override {
        return answering(
            [&] { return ursp::jsonToText(toJson(advisorOf(engine_).rank(surroundingsIn(surroundings)))); });
    }
    std::string GetNodes() override {
        return answering([&] { return ursp::jsonToText(toJson(advisorOf(engine_).nodes())); });
    }

    std::string Version() override { return URSPD_VERSION; }
    std::string Role() override { return propertiesOf(engine_).role; }
    bool ModemAvailable() override { return propertiesOf(engine_).modemAvailable; }
    std::string PolicySource() override { return propertiesOf(engine_).policySource; }
    std::uint32_t RuleCount() override { return propertiesOf(engine_).ruleCount; }
    std::uint32_t SessionCount() override { return propertiesOf(engine_).sessionCount; }

    /// Runs `change` now, and replies with its result once the policy is in force.
    template <typename Result, typename Change>
    void answerWhenInForce(sdbus::Result<Result>&& result, Change change) {
        const auto reply = defer(std::move(result));
        try {
            engine_.whenInForce([reply, outcome = change()] { reply.answer(outcome); });
        } catch (const std::exception& error) {
            reply.refuse(error);
        }
    }

    /// Runs `handle` once the bus has said who is calling. Any failure becomes the reply.
    template <typename... Results>
    void identifyCaller(const BusValue& keys, const Reply<Results...>& reply,
                        const std::function<void(const IdentityCall&)>& handle) {
        const auto sender = caller();
        driver().askCredentials(sender, [=](const std::optional<BusCredentials>& credentials) {
            try {
                if (!credentials) {
                    throw ursp::Error("cannot identify the caller");
                }
                handle({sender, *credentials, keys});
            } catch (const std::exception& error) {
                reply.refuse(error);
            }
        });
    }

    Engine& engine_;
    Connections& connections_;
    Announcer& announcer_;
};

}  // namespace

std::unique_ptr<SteeringPublication::Object> makeSteeringObject(SystemBus& bus, Engine& engine,
                                                                Connections& connections,
                                                                Announcer& announcer) {
    return std::make_unique<SteeringObject>(bus, engine, connections, announcer);
}

}  // namespace urspd
