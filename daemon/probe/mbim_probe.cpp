#include <libmbim-glib.h>

#include <algorithm>

#include "probe/control_probe.hpp"
#include "qmi/lib/glib.hpp"

namespace urspd::probe {

namespace {

using Message = glib::Boxed<MbimMessage>;

constexpr unsigned mbimSeconds = 10;

// Of Microsoft's extensions; libmbim 1.28 has no names for them.
constexpr std::uint32_t cidNetworkParameters = 18;
constexpr std::uint32_t cidUePolicy = 20;

/// Takes a string from libmbim.
std::string takeText(gchar* text) {
    const std::unique_ptr<gchar, decltype(&g_free)> owned(text, g_free);
    return text != nullptr ? text : "";
}

Async<Message> transact(MbimDevice* device, Message request, MbimMessageType expected) {
    mbim_message_set_transaction_id(request.get(), mbim_device_get_next_transaction_id(device));
    const auto result =
        co_await glib::start(mbim_device_command, device, request.get(), mbimSeconds, nullptr);
    auto reply = glib::box(glib::call(mbim_device_command_finish, device, result.get()), mbim_message_unref);
    glib::call(mbim_message_response_get_result, reply.get(), expected);
    co_return reply;
}

Async<Message> query(MbimDevice* device, MbimMessage* (*make)(GError**)) {
    return transact(device, glib::box(make(nullptr), mbim_message_unref), MBIM_MESSAGE_TYPE_COMMAND_DONE);
}

Async<> readCapabilities(MbimDevice* device, MbimFacts& facts) {
    const auto reply = co_await query(device, mbim_message_device_caps_query_new);
    gchar* id = nullptr;
    gchar* firmware = nullptr;
    gchar* hardware = nullptr;
    glib::call(mbim_message_device_caps_response_parse, reply.get(), nullptr, nullptr, nullptr, nullptr,
               nullptr, nullptr, nullptr, &facts.maxSessions, nullptr, &id, &firmware, &hardware);
    facts.imei = takeText(id);
    facts.firmware = takeText(firmware);
    facts.hardware = takeText(hardware);
}

Async<> readServices(MbimDevice* device, MbimFacts& facts) {
    const auto reply = co_await query(device, mbim_message_device_services_query_new);
    guint32 count = 0;
    MbimDeviceServiceElementArray* list = nullptr;
    glib::call(mbim_message_device_services_response_parse, reply.get(), &count, nullptr, &list);
    const auto owned = glib::box(list, mbim_device_service_element_array_free);
    for (const auto* element : std::span(list, count)) {
        const auto service = mbim_uuid_to_service(&element->device_service_id);
        const std::span cids(element->cids, element->cids_count);
        if (service == MBIM_SERVICE_MS_BASIC_CONNECT_EXTENSIONS) {
            facts.hasNetworkParameters = std::ranges::count(cids, cidNetworkParameters) != 0;
            facts.hasUePolicy = std::ranges::count(cids, cidUePolicy) != 0;
        }
        facts.hasQmiTunnel = facts.hasQmiTunnel || service == MBIM_SERVICE_QMI;
    }
}

// A locked SIM is no failure of the probe, nor is a layout that was agreed with a program that has ended.
Async<> readImsi(MbimDevice* device, MbimFacts& facts) {
    try {
        const auto reply = co_await query(device, mbim_message_subscriber_ready_status_query_new);
        gchar* imsi = nullptr;
        if (mbim_device_check_ms_mbimex_version(device, 3, 0)) {
            glib::call(mbim_message_ms_basic_connect_v3_subscriber_ready_status_response_parse, reply.get(),
                       nullptr, nullptr, &imsi, nullptr, nullptr, nullptr, nullptr);
        } else {
            glib::call(mbim_message_subscriber_ready_status_response_parse, reply.get(), nullptr, &imsi,
                       nullptr, nullptr, nullptr, nullptr);
        }
        facts.imsi = takeText(imsi);
    } catch (const glib::Error& error) {
        log::debug("no IMSI: {}", error.what());
    }
}

Async<MbimFacts> readMbimFacts(MbimDevice* device) {
    MbimFacts facts;
    co_await readCapabilities(device, facts);
    co_await readServices(device, facts);
    co_await readImsi(device, facts);
    if (guint8 minor = 0; mbim_device_check_ms_mbimex_version(device, 2, 0)) {
        const auto major = mbim_device_get_ms_mbimex_version(device, &minor);
        facts.extensionsVersion = fmt::format("{}.{}", major, minor);
    }
    co_return facts;
}

}  // namespace

// OPEN and CLOSE end every session, and VERSION changes the layouts for every program. So VERSION is never
// sent, and the other two only to a function that says that it is closed.
Async<MbimFacts> probeMbim(ModemPort port, std::optional<std::string> holder) {
    if (holder && holder != "mbim-proxy") {
        throw ursp::Error(fmt::format("{} is held by {}", port.device.string(), *holder));
    }
    const glib::Object<GFile> file(g_file_new_for_path(port.device.c_str()));
    const auto made = co_await glib::start(mbim_device_new, file.get(), nullptr);
    const glib::Object<MbimDevice> owned(glib::call(mbim_device_new_finish, made.get()));
    auto* device = owned.get();
    g_object_set(device, MBIM_DEVICE_IN_SESSION, TRUE, nullptr);
    const auto flags = holder ? MBIM_DEVICE_OPEN_FLAGS_PROXY : MBIM_DEVICE_OPEN_FLAGS_NONE;
    const auto opened = co_await glib::start(mbim_device_open_full, device, flags, mbimSeconds, nullptr);
    glib::call(mbim_device_open_full_finish, device, opened.get());
    try {
        co_return co_await readMbimFacts(device);
    } catch (const glib::Error& error) {
        if (holder || !error.is(MBIM_PROTOCOL_ERROR, MBIM_PROTOCOL_ERROR_NOT_OPENED)) {
            throw;
        }
    }
    constexpr std::uint32_t maxTransfer = 4096;
    auto open = glib::box(mbim_message_open_new(0, maxTransfer), mbim_message_unref);
    co_await transact(device, std::move(open), MBIM_MESSAGE_TYPE_OPEN_DONE);
    const auto facts = co_await readMbimFacts(device);
    auto close = glib::box(mbim_message_close_new(0), mbim_message_unref);
    co_await transact(device, std::move(close), MBIM_MESSAGE_TYPE_CLOSE_DONE);
    co_return facts;
}

}  // namespace urspd::probe
