#include "qmi/provider.hpp"

#include "modem/provider/client.hpp"

namespace urspd::qmi {

namespace {

BusDictionary writeStatus(const Status& status) {
    return provider::writeState(status.network, status.problems);
}

class ProviderObject final : public Exported<Provider::Adaptor> {
public:
    ProviderObject(SystemBus& bus, Manager& manager)
        : Exported(bus, provider::objectPath), manager_(manager) {}

private:
    // The reply waits for the network, and other calls are served meanwhile.
    void Establish(sdbus::Result<bool, BusDictionary>&& result, BusDictionary request) override {
        const auto reply = defer(std::move(result));
        try {
            manager_.establish(provider::readOrder(request), [reply](const EstablishResult& outcome) {
                if (const auto* session = std::get_if<Session>(&outcome)) {
                    reply.answer(true, provider::writeSession(*session));
                } else {
                    reply.answer(false, provider::writeRejection(std::get<Rejection>(outcome)));
                }
            });
        } catch (const std::exception& error) {
            reply.refuse(error);
        }
    }

    void Release(sdbus::Result<>&& result, std::uint32_t id) override {
        manager_.release(id, [reply = defer(std::move(result))] { reply.answer(); });
    }

    std::vector<BusDictionary> ListSessions() override {
        std::vector<BusDictionary> sessions;
        for (const auto& [id, record] : manager_.sessions()) {
            sessions.emplace_back(provider::writeSession(record.session));
        }
        return sessions;
    }

    BusDictionary GetNetworkState() override { return writeStatus(manager_.status()); }

    void ReportEnforcement(const std::uint32_t&, const std::uint32_t&,
                           const std::vector<std::uint32_t>&) override {
        throw sd::makeError("org.freedesktop.DBus.Error.NotSupported", "QMI has no message for it");
    }

    Manager& manager_;
};

}  // namespace

// urspd takes a session that is not listed for ended, so the name waits until the manager is ready.
Provider::Provider(Loop& loop, SystemBus& bus, Settings settings)
    : publication_(bus), manager_(loop, std::move(settings), managerEvents(bus)) {}

Manager::Events Provider::managerEvents(SystemBus& bus) {
    const auto makeObject = [this, &bus] { return std::make_unique<ProviderObject>(bus, manager_); };
    const auto statusChanged = [this](const Status& status) {
        publication_.emit(&Adaptor::emitNetworkStateChanged, writeStatus(status));
    };
    const auto sessionChanged = [this](const Session& session) {
        publication_.emit(&Adaptor::emitSessionChanged, provider::writeSession(session));
    };
    const auto sessionEnded = [this](SessionId id) { publication_.emit(&Adaptor::emitSessionReleased, id); };
    return {.ready = [this, makeObject] { publication_.publish(qmiBusName, makeObject, nullptr); },
            .statusChanged = statusChanged,
            .sessions = {sessionChanged, sessionEnded}};
}

}  // namespace urspd::qmi
