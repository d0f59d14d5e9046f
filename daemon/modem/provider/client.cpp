#include "modem/provider/client.hpp"

#include "base/log.hpp"
#include "org.urspd.Provider1.proxy.hpp"

namespace urspd::provider {

namespace {

/// A generated proxy drops a signal that it cannot read in silence. The peer logs one, if it knows what to
/// expect.
std::vector<Peer::Signal> signalChecks() {
    const auto check = [](const char* member, const char* signature) {
        return Peer::Signal{org::urspd::Provider1_proxy::INTERFACE_NAME, member, signature,
                            [](const auto&...) {}};
    };
    return {check("SessionChanged", "a{sv}"), check("SessionReleased", "u"),
            check("NetworkStateChanged", "a{sv}")};
}

BusFailure failureOf(const sdbus::Error& error) {
    // That is how sd-bus refuses to read a value of another type.
    if (error.getName() == "System.Error.ENXIO") {
        return {"", "the reply does not have the signature that org.urspd.Provider1.xml gives"};
    }
    return {error.getName(), error.getMessage()};
}

}  // namespace

/// A generated reply handler is not told which call it is for, so each call has a proxy of its own. One more
/// proxy takes the signals.
class Client::Proxy final : public sd::OwningProxy<org::urspd::Provider1_proxy> {
public:
    Proxy(Client& client, sdbus::IConnection& connection, const std::string& owner, Peer::Done replied = {})
        : OwningProxy(sd::makeProxy(connection, owner, objectPath)),
          client_(client),
          replied_(std::move(replied)) {}

private:
    void onEstablishReply(const bool& accepted, const BusDictionary& result, sd::ReplyError error) override {
        reply(error, {accepted, result});
    }
    void onReleaseReply(sd::ReplyError error) override { reply(error, {}); }
    void onListSessionsReply(const std::vector<BusDictionary>& sessions, sd::ReplyError error) override {
        reply(error, BusValue::List(1, BusValue::List(sessions.begin(), sessions.end())));
    }
    void onGetNetworkStateReply(const BusDictionary& state, sd::ReplyError error) override {
        reply(error, BusValue::List(1, state));
    }
    void onReportEnforcementReply(sd::ReplyError error) override { reply(error, {}); }

    void onSessionChanged(const BusDictionary& session) override {
        pass(client_.events_.sessionChanged, session);
    }
    void onSessionReleased(const std::uint32_t& id) override { pass(client_.events_.sessionReleased, id); }
    void onNetworkStateChanged(const BusDictionary& state) override {
        pass(client_.events_.stateChanged, state);
    }

    void reply(const sd::ReplyError& error, BusValue::List values) {
        if (const auto* failure = sd::errorIn(error)) {
            replied_({failureOf(*failure), {}});
        } else {
            replied_({std::nullopt, std::move(values)});
        }
    }

    template <typename Handler, typename Value>
    void pass(const Handler& handler, const Value& value) {
        client_.peer_.whileOwned([&handler, value, &name = client_.name_, member = currentHeader().member] {
            try {
                handler(value);
            } catch (const ursp::Error& error) {
                log::warning("{}: ignoring {}: {}", name, member, error.what());
            }
        });
    }

    Client& client_;
    Peer::Done replied_;
};

Client::Client(Loop& loop, SystemBus& bus, std::string name, Events events)
    : name_(std::move(name)),
      events_(std::move(events)),
      peer_(loop, bus, name_, events_.appeared, events_.vanished, signalChecks()) {
    peer_.listenThrough([this](sdbus::IConnection& connection, const std::string& owner) {
        auto proxy = std::make_shared<Proxy>(*this, connection, owner);
        proxy->subscribeToSignals();
        return proxy;
    });
}

void Client::establish(const BusValue& request, Peer::Done done) {
    call([&](Proxy& proxy) { proxy.Establish(request); }, std::move(done));
}

void Client::release(SessionId session, Peer::Done done) {
    call([&](Proxy& proxy) { proxy.Release(session); }, std::move(done));
}

void Client::listSessions(Peer::Done done) {
    call([](Proxy& proxy) { proxy.ListSessions(); }, std::move(done));
}

void Client::getNetworkState(Peer::Done done) {
    call([](Proxy& proxy) { proxy.GetNetworkState(); }, std::move(done));
}

void Client::reportEnforcement(SessionId session, std::uint8_t rule,
                               const std::vector<std::uint32_t>& capabilities, Peer::Done done) {
    call([&](Proxy& proxy) { proxy.ReportEnforcement(session, rule, capabilities); }, std::move(done));
}

void Client::call(const std::function<void(Proxy&)>& calling, Peer::Done done) {
    peer_.call(
        [&](sdbus::IConnection& connection, const std::string& owner, Peer::Done replied) {
            auto proxy = std::make_shared<Proxy>(*this, connection, owner, std::move(replied));
            calling(*proxy);
            return proxy;
        },
        std::move(done));
}

}  // namespace urspd::provider
