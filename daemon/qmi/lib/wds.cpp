#include "qmi/lib/wds.hpp"

#include <bit>

#include "qmi/fields.hpp"

namespace urspd::qmi {

namespace {

using ursp::Family;

/// Longer than any deadline, and no longer than qmi-proxy waits.
constexpr unsigned startSeconds = 300;

std::optional<ursp::SessionType> sessionType(QmiWdsPdpType type) {
    switch (type) {
        case QMI_WDS_PDP_TYPE_IPV4:
            return ursp::SessionType::Ipv4;
        case QMI_WDS_PDP_TYPE_IPV6:
            return ursp::SessionType::Ipv6;
        case QMI_WDS_PDP_TYPE_IPV4_OR_IPV6:
            return ursp::SessionType::Ipv4v6;
        default:
            return std::nullopt;
    }
}

QmiWdsIpFamily ipFamily(Family family) {
    return family == Family::Ipv4 ? QMI_WDS_IP_FAMILY_IPV4 : QMI_WDS_IP_FAMILY_IPV6;
}

QmiWdsAuthentication authentication(std::optional<Auth> auth) {
    return static_cast<QmiWdsAuthentication>((auth != Auth::Chap ? QMI_WDS_AUTHENTICATION_PAP : 0) |
                                             (auth != Auth::Pap ? QMI_WDS_AUTHENTICATION_CHAP : 0));
}

ursp::IpAddress ipv4Address(guint32 number) {
    const guint32 inNetworkOrder = GUINT32_TO_BE(number);
    return ursp::IpAddress::fromBytes(std::bit_cast<std::array<std::uint8_t, 4>>(inNetworkOrder));
}

ursp::IpAddress ipv6Address(const GArray* groups) {
    ursp::IpAddress address{.family = Family::Ipv6};
    for (std::size_t index = 0; index < 8; ++index) {
        const auto group = g_array_index(groups, guint16, index);
        address.octets[2 * index] = static_cast<std::uint8_t>(group >> 8);
        address.octets[2 * index + 1] = static_cast<std::uint8_t>(group);
    }
    return address;
}

Async<Profile> readProfile(const Client& wds, std::uint8_t index) {
    const auto input = QMI_INPUT(wds, get_profile_settings);
    qmi_message_wds_get_profile_settings_input_set_profile_id(input.get(), QMI_WDS_PROFILE_TYPE_3GPP, index,
                                                              nullptr);
    const auto output = co_await wds.ask(QMI_REQUEST(wds, get_profile_settings), input.get());
    Profile profile{.index = index};
    if (const char* apn = nullptr;
        qmi_message_wds_get_profile_settings_output_get_apn_name(output.get(), &apn, nullptr)) {
        profile.apn = apn;
    }
    if (QmiWdsPdpType type{};
        qmi_message_wds_get_profile_settings_output_get_pdp_type(output.get(), &type, nullptr)) {
        profile.type = sessionType(type);
    }
    if (guint8 context = 0;
        qmi_message_wds_get_profile_settings_output_get_pdp_context_number(output.get(), &context, nullptr) &&
        context != 0) {
        profile.context = context;
    }
    co_return profile;
}

Async<> bindToLink(const Client& wds, std::uint32_t usbInterface, MuxId mux) {
    const auto input = QMI_INPUT(wds, bind_mux_data_port);
    qmi_message_wds_bind_mux_data_port_input_set_endpoint_info(input.get(), QMI_DATA_ENDPOINT_TYPE_HSUSB,
                                                               usbInterface, nullptr);
    qmi_message_wds_bind_mux_data_port_input_set_mux_id(input.get(), mux, nullptr);
    co_await wds.ask(QMI_REQUEST(wds, bind_mux_data_port), input.get());
}

/// Firmware differs in whether it goes by this or by the family in the start request, so a refusal is passed
/// over.
Async<> setFamily(const Client& wds, Family family) {
    const auto input = QMI_INPUT(wds, set_ip_family);
    qmi_message_wds_set_ip_family_input_set_preference(input.get(), ipFamily(family), nullptr);
    co_await unlessRefused(wds.ask(QMI_REQUEST(wds, set_ip_family), input.get()));
}

/// The end of a call is always reported; a change of its settings only on request.
Async<> reportChanges(const Client& wds) {
    const auto input = QMI_INPUT(wds, indication_register);
    qmi_message_wds_indication_register_input_set_report_extended_ip_configuration_change(input.get(), TRUE,
                                                                                          nullptr);
    co_await unlessRefused(wds.ask(QMI_REQUEST(wds, indication_register), input.get()));
}

glib::Boxed<QmiMessageWdsStartNetworkInput> startInput(const CallRequest& request) {
    auto input = QMI_INPUT(wds, start_network);
    qmi_message_wds_start_network_input_set_ip_family_preference(input.get(), ipFamily(request.family),
                                                                 nullptr);
    if (request.profileIndex) {
        qmi_message_wds_start_network_input_set_profile_index_3gpp(input.get(), *request.profileIndex,
                                                                   nullptr);
    } else if (request.apn) {
        qmi_message_wds_start_network_input_set_apn(input.get(), request.apn->c_str(), nullptr);
    }
    if (const auto& credentials = request.credentials) {
        qmi_message_wds_start_network_input_set_authentication_preference(
            input.get(), authentication(credentials->auth), nullptr);
        qmi_message_wds_start_network_input_set_username(input.get(), credentials->user.c_str(), nullptr);
        qmi_message_wds_start_network_input_set_password(input.get(), credentials->password.c_str(), nullptr);
    }
    return input;
}

CallFailure failureIn(QmiMessageWdsStartNetworkOutput* output, const glib::Error& error) {
    QmiWdsVerboseCallEndReasonType type{};
    gint16 reason = 0;
    if (!qmi_message_wds_start_network_output_get_verbose_call_end_reason(output, &type, &reason, nullptr)) {
        return {.name = error.what()};
    }
    const char* name = qmi_wds_verbose_call_end_reason_get_string(type, reason);
    return {static_cast<CallFailure::Source>(type), static_cast<std::uint16_t>(reason),
            name != nullptr ? name : ""};
}

void readIpv4(QmiMessageWdsGetCurrentSettingsOutput* output, CallSettings& settings) {
    guint32 number = 0;
    guint32 mask = ~0U;
    qmi_message_wds_get_current_settings_output_get_ipv4_gateway_subnet_mask(output, &mask, nullptr);
    if (qmi_message_wds_get_current_settings_output_get_ipv4_address(output, &number, nullptr)) {
        settings.address = {ipv4Address(number), static_cast<std::uint8_t>(std::countl_one(mask))};
    }
    for (const auto get : {qmi_message_wds_get_current_settings_output_get_primary_ipv4_dns_address,
                           qmi_message_wds_get_current_settings_output_get_secondary_ipv4_dns_address}) {
        if (get(output, &number, nullptr)) {
            settings.dns.push_back(ipv4Address(number));
        }
    }
}

void readIpv6(QmiMessageWdsGetCurrentSettingsOutput* output, CallSettings& settings) {
    GArray* groups = nullptr;
    if (guint8 length = 0;
        qmi_message_wds_get_current_settings_output_get_ipv6_address(output, &groups, &length, nullptr)) {
        settings.address = {ipv6Address(groups), length};
    }
    for (const auto get : {qmi_message_wds_get_current_settings_output_get_ipv6_primary_dns_address,
                           qmi_message_wds_get_current_settings_output_get_ipv6_secondary_dns_address}) {
        if (get(output, &groups, nullptr)) {
            settings.dns.push_back(ipv6Address(groups));
        }
    }
}

CallSettings settingsIn(QmiMessageWdsGetCurrentSettingsOutput* output, Family family) {
    CallSettings settings{.family = family};
    (family == Family::Ipv4 ? readIpv4 : readIpv6)(output, settings);
    if (guint32 mtu = 0; qmi_message_wds_get_current_settings_output_get_mtu(output, &mtu, nullptr)) {
        settings.mtu = mtu;
    }
    if (const char* apn = nullptr;
        qmi_message_wds_get_current_settings_output_get_apn_name(output, &apn, nullptr)) {
        settings.apn = ursp::printable(apn);
    }
    QmiWdsProfileType type{};
    if (guint8 index = 0;
        qmi_message_wds_get_current_settings_output_get_profile_id(output, &type, &index, nullptr) &&
        index != 0) {
        settings.profileIndex = index;
    }
    return settings;
}

}  // namespace

Async<std::vector<Profile>> readProfiles(const Client& wds) {
    const auto input = QMI_INPUT(wds, get_profile_list);
    qmi_message_wds_get_profile_list_input_set_profile_type(input.get(), QMI_WDS_PROFILE_TYPE_3GPP, nullptr);
    const auto output = co_await unlessRefused(wds.ask(QMI_REQUEST(wds, get_profile_list), input.get()));
    std::vector<Profile> profiles;
    GArray* list = nullptr;
    if (output && qmi_message_wds_get_profile_list_output_get_profile_list(output.get(), &list, nullptr)) {
        for (const auto& entry : glib::itemsOf<QmiMessageWdsGetProfileListOutputProfileListProfile>(list)) {
            profiles.push_back(co_await readProfile(wds, entry.profile_index));
        }
    }
    co_return profiles;
}

Async<std::uint8_t> readDefaultProfileIndex(const Client& wds) {
    const auto input = QMI_INPUT(wds, get_default_profile_number);
    qmi_message_wds_get_default_profile_number_input_set_profile_type(
        input.get(), QMI_WDS_PROFILE_TYPE_3GPP, QMI_WDS_PROFILE_FAMILY_TETHERED, nullptr);
    const auto output =
        co_await unlessRefused(wds.ask(QMI_REQUEST(wds, get_default_profile_number), input.get()));
    guint8 index = 1;
    if (output) {
        qmi_message_wds_get_default_profile_number_output_get_index(output.get(), &index, nullptr);
    }
    co_return index;
}

Async<std::variant<CallHandle, CallFailure>> startCall(Loop& loop, const Client& wds, CallRequest request,
                                                       Clock::time_point deadline) {
    if (request.mux != noMux) {
        co_await bindToLink(wds, request.usbInterface, request.mux);
    }
    co_await setFamily(wds, request.family);
    co_await reportChanges(wds);

    auto* client = wds.as<QmiClientWds>();
    const glib::Cancellable abort;
    auto answer = glib::start(qmi_client_wds_start_network, client, startInput(request).get(), startSeconds,
                              abort.get());
    answer.expire(loop, deadline, "the network did not answer");
    const auto result = co_await answer;
    const auto output = glib::box(glib::call(qmi_client_wds_start_network_finish, client, result.get()),
                                  qmi_message_wds_start_network_output_unref);
    try {
        glib::call(qmi_message_wds_start_network_output_get_result, output.get());
    } catch (const glib::Error& error) {
        co_return failureIn(output.get(), error);
    }
    CallHandle handle = 0;
    glib::call(qmi_message_wds_start_network_output_get_packet_data_handle, output.get(), &handle);
    co_return handle;
}

Async<> stopCall(const Client& wds, CallHandle handle) {
    const auto input = QMI_INPUT(wds, stop_network);
    qmi_message_wds_stop_network_input_set_packet_data_handle(input.get(), handle, nullptr);
    co_await unlessRefused(wds.ask(QMI_REQUEST(wds, stop_network), input.get()));
}

Async<bool> readConnected(const Client& wds) {
    const auto output = co_await unlessRefused(wds.ask(QMI_REQUEST(wds, get_packet_service_status)));
    auto status = QMI_WDS_CONNECTION_STATUS_DISCONNECTED;
    if (output) {
        qmi_message_wds_get_packet_service_status_output_get_connection_status(output.get(), &status,
                                                                               nullptr);
    }
    co_return status != QMI_WDS_CONNECTION_STATUS_DISCONNECTED;
}

Async<std::optional<CallSettings>> readSettings(const Client& wds, Family family) {
    const auto input = QMI_INPUT(wds, get_current_settings);
    qmi_message_wds_get_current_settings_input_set_requested_settings(
        input.get(),
        static_cast<QmiWdsRequestedSettings>(
            QMI_WDS_REQUESTED_SETTINGS_PROFILE_ID | QMI_WDS_REQUESTED_SETTINGS_APN_NAME |
            QMI_WDS_REQUESTED_SETTINGS_DNS_ADDRESS | QMI_WDS_REQUESTED_SETTINGS_IP_ADDRESS |
            QMI_WDS_REQUESTED_SETTINGS_GATEWAY_INFO | QMI_WDS_REQUESTED_SETTINGS_MTU),
        nullptr);
    const auto output = co_await unlessRefused(wds.ask(QMI_REQUEST(wds, get_current_settings), input.get()));
    co_return output ? std::optional(settingsIn(output.get(), family)) : std::nullopt;
}

// Sierra's SDK has this bit of the mask and this field. libqmi has neither.
Async<std::optional<ursp::Snssai>> readGrantedSlice(const Client& wds) {
    constexpr std::uint16_t getCurrentSettings = 0x002d;
    constexpr std::uint8_t maskField = 0x10;
    constexpr std::uint8_t sliceField = 0x32;
    ursp::Bytes mask(4);
    mask[2] = 0x10;
    co_return decodeGrantedSlice(co_await wds.askRaw(getCurrentSettings, maskField, mask, sliceField));
}

}  // namespace urspd::qmi
