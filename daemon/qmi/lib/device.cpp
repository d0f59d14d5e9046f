#include "qmi/lib/device.hpp"

namespace urspd::qmi {

namespace {

ClientId idOf(QmiClient* client) {
    return {static_cast<std::uint8_t>(qmi_client_get_service(client)), qmi_client_get_cid(client)};
}

template <typename Event, typename... Arguments>
void tell(const Event& event, Arguments... arguments) {
    if (event) {
        event(arguments...);
    }
}

}  // namespace

bool isRefusal(const glib::Error& error) {
    return error.isIn(QMI_PROTOCOL_ERROR) && !isUnknownClient(error);
}

bool isUnknownClient(const glib::Error& error) {
    return error.is(QMI_PROTOCOL_ERROR, QMI_PROTOCOL_ERROR_INVALID_CLIENT_ID);
}

Client::~Client() {
    if (client_) {
        device_->release(client_.get(), kept_);
    }
}

ClientId Client::id() const {
    return idOf(client_.get());
}

Async<ursp::Bytes> Client::askRaw(std::uint16_t message, std::uint8_t field, ursp::Bytes value,
                                  std::uint8_t wanted) const {
    const auto request =
        glib::box(qmi_message_new(qmi_client_get_service(client_.get()), id().number,
                                  qmi_client_get_next_transaction_id(client_.get()), message),
                  qmi_message_unref);
    glib::call(qmi_message_add_raw_tlv, request.get(), field, value.data(), value.size());
    auto* device = device_->device_.get();
    const auto result =
        co_await glib::start(qmi_device_command_full, device, request.get(), nullptr, answerSeconds, nullptr);
    const auto reply =
        glib::box(glib::call(qmi_device_command_full_finish, device, result.get()), qmi_message_unref);
    guint16 size = 0;
    const auto* found = qmi_message_get_raw_tlv(reply.get(), wanted, &size);
    co_return ursp::Bytes(found, found + size);
}

Device::~Device() {
    if (device_) {
        g_signal_handlers_disconnect_by_data(device_.get(), this);
        qmi_device_close_async(device_.get(), answerSeconds, nullptr, nullptr, nullptr);
    }
}

Async<> Device::open(std::filesystem::path port, Access access) {
    const glib::Object<GFile> file(g_file_new_for_path(port.c_str()));
    // The check of the file's type would start a thread.
    device_.reset(QMI_DEVICE(
        g_object_new(QMI_TYPE_DEVICE, QMI_DEVICE_FILE, file.get(), QMI_DEVICE_NO_FILE_CHECK, TRUE, nullptr)));
    auto* initable = G_ASYNC_INITABLE(device_.get());
    const auto made =
        co_await glib::start(g_async_initable_init_async, initable, G_PRIORITY_DEFAULT, nullptr);
    glib::call(g_async_initable_init_finish, initable, made.get());

    g_signal_connect(device_.get(), QMI_DEVICE_SIGNAL_REMOVED, G_CALLBACK(onRemoved), this);
    g_signal_connect(device_.get(), QMI_DEVICE_SIGNAL_INDICATION, G_CALLBACK(onIndication), this);
    // Never QMI_DEVICE_OPEN_FLAGS_SYNC, which would release every program's clients and end their calls.
    const auto flags = static_cast<QmiDeviceOpenFlags>(
        QMI_DEVICE_OPEN_FLAGS_VERSION_INFO | (access == Access::Proxy ? QMI_DEVICE_OPEN_FLAGS_PROXY : 0));
    const auto opened = co_await glib::start(qmi_device_open, device_.get(), flags, answerSeconds, nullptr);
    glib::call(qmi_device_open_finish, device_.get(), opened.get());
}

Async<Client> Device::allocate(QmiService service) {
    auto allocated = co_await client(service, QMI_CID_NONE);
    tell(events_.allocated, allocated.id());
    co_return allocated;
}

Async<Client> Device::resume(ClientId id) {
    return client(static_cast<QmiService>(id.service), id.number);
}

// The control service answers in order.
Async<> Device::finishReleases() {
    const auto result =
        co_await glib::start(qmi_device_get_service_version_info, device_.get(), answerSeconds, nullptr);
    g_array_unref(glib::call(qmi_device_get_service_version_info_finish, device_.get(), result.get()));
}

Async<Client> Device::client(QmiService service, std::uint8_t number) {
    const auto result = co_await glib::start(qmi_device_allocate_client, device_.get(), service, number,
                                             answerSeconds, nullptr);
    glib::Object<QmiClient> made(glib::call(qmi_device_allocate_client_finish, device_.get(), result.get()));
    co_return Client(*this, std::move(made));
}

// The request is written within the call, so it goes out even if the program is about to end.
void Device::release(QmiClient* client, bool keep) {
    const bool inModem = releasing_ && !keep;
    if (inModem) {
        tell(events_.released, idOf(client));
    }
    const auto flags =
        inModem ? QMI_DEVICE_RELEASE_CLIENT_FLAGS_RELEASE_CID : QMI_DEVICE_RELEASE_CLIENT_FLAGS_NONE;
    qmi_device_release_client(device_.get(), client, flags, answerSeconds, nullptr, nullptr, nullptr);
}

void Device::onRemoved(QmiDevice*, Device* self) {
    self->disownClients();
    tell(self->events_.closed);
}

void Device::onIndication(QmiDevice*, QmiMessage*, Device* self) {
    tell(self->events_.indication);
}

}  // namespace urspd::qmi
