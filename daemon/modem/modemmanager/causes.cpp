#include "modem/modemmanager/causes.hpp"

#include <charconv>

#include "mm_error_names.h"

namespace urspd::mm {

namespace {

struct NamedCause {
    std::string_view error;
    /// TS 24.501 9.11.4.2
    std::uint8_t cause;
};

constexpr NamedCause namedCauses[] = {
    {MM_MOBILE_EQUIPMENT_ERROR_OPERATOR_DETERMINED_BARRING_NAME, 8},
    {MM_MOBILE_EQUIPMENT_ERROR_INSUFFICIENT_RESOURCES_NAME, 26},
    {MM_MOBILE_EQUIPMENT_ERROR_MISSING_OR_UNKNOWN_APN_NAME, 27},
    {MM_MOBILE_EQUIPMENT_ERROR_UNKNOWN_PDP_ADDRESS_OR_TYPE_NAME, 28},
    {MM_MOBILE_EQUIPMENT_ERROR_USER_AUTHENTICATION_FAILED_NAME, 29},
    {MM_MOBILE_EQUIPMENT_ERROR_ACTIVATION_REJECTED_UNSPECIFIED_NAME, 31},
    {MM_MOBILE_EQUIPMENT_ERROR_SERVICE_OPTION_NOT_SUPPORTED_NAME, 32},
    {MM_MOBILE_EQUIPMENT_ERROR_SERVICE_OPTION_NOT_SUBSCRIBED_NAME, 33},
    {MM_MOBILE_EQUIPMENT_ERROR_REGULAR_DEACTIVATION_NAME, 36},
    {MM_MOBILE_EQUIPMENT_ERROR_REACTIVATION_REQUESTED_NAME, 39},
    {MM_MOBILE_EQUIPMENT_ERROR_LADN_UNAVAILABLE_NAME, 46},
    {MM_MOBILE_EQUIPMENT_ERROR_OUT_OF_LADN_SERVICE_AREA_NAME, 46},
    {MM_MOBILE_EQUIPMENT_ERROR_IPV4_ONLY_ALLOWED_NAME, 50},
    {MM_MOBILE_EQUIPMENT_ERROR_IPV6_ONLY_ALLOWED_NAME, 51},
    {MM_MOBILE_EQUIPMENT_ERROR_IPV4V6_ONLY_ALLOWED_NAME, 57},
    {MM_MOBILE_EQUIPMENT_ERROR_NON_IP_ONLY_ALLOWED_NAME, 58},
    {MM_MOBILE_EQUIPMENT_ERROR_ETHERNET_ONLY_ALLOWED_NAME, 61},
    {MM_MOBILE_EQUIPMENT_ERROR_INSUFFICIENT_RESOURCES_FOR_SLICE_AND_DNN_NAME, 67},
    {MM_MOBILE_EQUIPMENT_ERROR_UNSUPPORTED_SSC_MODE_NAME, 68},
    {MM_MOBILE_EQUIPMENT_ERROR_INSUFFICIENT_RESOURCES_FOR_SLICE_NAME, 69},
    {MM_MOBILE_EQUIPMENT_ERROR_MISSING_OR_UNKNOWN_DNN_IN_SLICE_NAME, 70},
    // A 5GMM cause, #91, to the same effect.
    {MM_MOBILE_EQUIPMENT_ERROR_DNN_NOT_SUPPORTED_IN_SLICE_NAME, 70},
};

/// An MBIM modem's cause that ModemManager has no name for is left in the text.
std::optional<std::uint8_t> causeInText(std::string_view text) {
    constexpr std::string_view lead = "Unsupported error (";
    const auto start = text.find(lead);
    std::uint8_t cause = 0;
    if (start == std::string_view::npos ||
        std::from_chars(text.data() + start + lead.size(), text.data() + text.size(), cause).ec !=
            std::errc() ||
        cause == 0) {
        return std::nullopt;
    }
    return cause;
}

}  // namespace

Rejection rejectionFor(const BusFailure& failure) {
    Rejection rejection{.reason = "ModemManager: " + ursp::printable(failure.message.substr(0, 200))};
    if (failure.name.starts_with(MM_MOBILE_EQUIPMENT_ERROR_DBUS_PREFIX)) {
        rejection.cause = causeInText(failure.message);
        for (const auto& named : namedCauses) {
            if (named.error == failure.name) {
                rejection.cause = named.cause;
            }
        }
    }
    return rejection;
}

}  // namespace urspd::mm
