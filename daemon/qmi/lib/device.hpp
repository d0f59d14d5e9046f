#pragma once

// A QMI control port, and the clients through which its services are used.

#include <filesystem>

#include "qmi/lib/glib.hpp"
#include "qmi/values.hpp"

// Some of its headers lack this. GLib's must come before it.
extern "C" {
#include <libqmi-glib.h>
}

namespace urspd::qmi {

/// For everything but starting and stopping a call, which wait for the network.
constexpr unsigned answerSeconds = 10;

/// Whether the modem answered, and the answer was no.
bool isRefusal(const glib::Error& error);
/// Whether the modem has forgotten the client, as it does when it is reset.
bool isUnknownClient(const glib::Error& error);

/// The four functions that libqmi has for each request. QMI_REQUEST(wds, stop_network) names them.
template <typename Service, typename Input, typename Output>
struct Request {
    void (*send)(Service*, Input*, guint, GCancellable*, GAsyncReadyCallback, gpointer);
    Output* (*finish)(Service*, GAsyncResult*, GError**);
    gboolean (*check)(Output*, GError**);
    void (*unref)(Output*);
};

template <typename Service, typename Input, typename Output, typename... Others>
Request(void (*)(Service*, Input*, guint, GCancellable*, GAsyncReadyCallback, gpointer),
        Output* (*)(Service*, GAsyncResult*, GError**), Others...) -> Request<Service, Input, Output>;

#define QMI_REQUEST(service, name)                                                                \
    (::urspd::qmi::Request{qmi_client_##service##_##name, qmi_client_##service##_##name##_finish, \
                           qmi_message_##service##_##name##_output_get_result,                    \
                           qmi_message_##service##_##name##_output_unref})

/// An empty input for that request.
#define QMI_INPUT(service, name)                                     \
    ::urspd::glib::box(qmi_message_##service##_##name##_input_new(), \
                       qmi_message_##service##_##name##_input_unref)

/// For a request that a modem need not know: null if it says no.
template <typename Output>
Async<glib::Boxed<Output>> unlessRefused(Async<glib::Boxed<Output>> asking) {
    try {
        co_return co_await asking;
    } catch (const glib::Error& error) {
        if (!isRefusal(error)) {
            throw;
        }
    }
    co_return glib::Boxed<Output>(nullptr, nullptr);
}

class Device;

/// A modem keeps a client until it is released, whatever becomes of the program. Releasing a WDS client ends
/// its call. A client must not outlive its device.
class Client {
public:
    Client(Device& device, glib::Object<QmiClient> client) : device_(&device), client_(std::move(client)) {}
    Client(Client&&) = default;
    ~Client();

    ClientId id() const;
    /// The client stays in the modem when this object goes, for Device::resume().
    void keep() { kept_ = true; }

    /// Throws unless the modem has done as it was asked.
    template <typename Service, typename Input, typename Output>
    Async<glib::Boxed<Output>> ask(Request<Service, Input, Output> request,
                                   std::type_identity_t<Input>* input = nullptr) const {
        const auto result = co_await glib::start(request.send, as<Service>(), input, answerSeconds, nullptr);
        auto output = glib::box(glib::call(request.finish, as<Service>(), result.get()), request.unref);
        glib::call(request.check, output.get());
        co_return output;
    }

    /// For a field that libqmi does not know: sends a message with one field, and returns one of the reply.
    Async<ursp::Bytes> askRaw(std::uint16_t message, std::uint8_t field, ursp::Bytes value,
                              std::uint8_t wanted) const;

    template <typename Service>
    Service* as() const {
        return reinterpret_cast<Service*>(client_.get());
    }

private:
    Device* device_;
    glib::Object<QmiClient> client_;
    bool kept_ = false;
};

class Device {
public:
    enum class Access : std::uint8_t { Proxy, Direct };

    /// Each is optional, and must not destroy the device.
    struct Events {
        /// The port or qmi-proxy has gone.
        Task closed;
        /// The modem has reported something to one of our clients.
        Task indication;
        std::function<void(ClientId)> allocated;
        std::function<void(ClientId)> released;
    };

    explicit Device(Events events = {}) : events_(std::move(events)) {}
    Device(const Device&) = delete;
    ~Device();

    /// libqmi starts qmi-proxy if it is not running.
    Async<> open(std::filesystem::path port, Access access);
    Async<Client> allocate(QmiService service);
    /// A client from an earlier connection. The modem is not asked whether it still has it.
    Async<Client> resume(ClientId id);
    /// Waits until the modem has answered all releases, so that no reply is left in the port for its next
    /// user.
    Async<> finishReleases();
    /// Releases nothing from now on: after a reset, the ids may be another program's.
    void disownClients() { releasing_ = false; }

private:
    friend class Client;

    Async<Client> client(QmiService service, std::uint8_t number);
    void release(QmiClient* client, bool keep);
    static void onRemoved(QmiDevice* device, Device* self);
    static void onIndication(QmiDevice* device, QmiMessage* message, Device* self);

    Events events_;
    glib::Object<QmiDevice> device_;
    bool releasing_ = true;
};

}  // namespace urspd::qmi
