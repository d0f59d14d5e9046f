#include "qmi/calls.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <ursp/error.hpp>

#include "modem/profile_match.hpp"
#include "modem/session_checks.hpp"
#include "modem/session_types.hpp"

namespace urspd::qmi {

namespace {

using Source = CallFailure::Source;
using ursp::Family;

// TS 24.501 9.11.4.2 and TS 24.301 9.9.4.4
constexpr std::uint16_t causeUnknownSessionType = 28;
constexpr std::uint16_t causeSecondConnectionNotAllowed = 55;

// The modem's own reasons, as in libqmi's QmiWdsVerboseCallEndReasonInternal.
constexpr std::uint16_t ipv4Disallowed = 208;
constexpr std::uint16_t ipv4Throttled = 209;
constexpr std::uint16_t ipVersionMismatch = 231;
constexpr std::uint16_t callAlreadyPresent = 236;
constexpr std::uint16_t interfaceInUse = 237;
constexpr std::uint16_t profileTypeMismatch = 238;
constexpr std::uint16_t interfaceInUseWithSameSettings = 241;

constexpr std::uint32_t defaultMtu = 1500;
constexpr std::uint32_t minIpv4Mtu = 576;
constexpr std::uint32_t minIpv6Mtu = 1280;
constexpr std::uint32_t maxMtu = 9000;

bool isOneOf(const CallFailure& failure, Source source, std::initializer_list<std::uint16_t> reasons) {
    return failure.source == source && std::ranges::count(reasons, failure.reason) != 0;
}

/// The link is point-to-point, so where the modem's netmask is missing or absurd, none is needed.
ursp::IpPrefix checkedAddress(const ursp::IpPrefix& prefix, Family family) {
    const auto host = ursp::IpPrefix::host(checkedHost(prefix.address, family));
    return prefix.length >= host.length / 4 && prefix.length <= host.length ? prefix : host;
}

bool hasFamilyFor(const SessionRecord& record, const SessionRequest& request) {
    return typeServes(record.session.type, request.type.value_or(ursp::SessionType::Ipv4v6));
}

/// A modem may report the APN with its operator identifier (TS 23.003 9.1.2).
std::string_view networkIdentifier(std::string_view apn) {
    constexpr std::string_view pattern = ".mnc001.mcc001.gprs";
    const bool suffixed =
        apn.size() > pattern.size() && ursp::equalIgnoringCase(apn.substr(apn.size() - 5), ".gprs");
    return suffixed ? apn.substr(0, apn.size() - pattern.size()) : apn;
}

}  // namespace

Rejection rejectionFor(const CallFailure& failure) {
    const auto name = ursp::printable(failure.name);
    if (failure.source == Source::Unknown) {
        return {.reason = "the modem refused: " + name};
    }
    const auto remark = name.empty() ? "" : " (" + name + ")";
    if (failure.source == Source::Network && failure.reason != 0 && failure.reason <= 0xff) {
        return {.cause = static_cast<std::uint8_t>(failure.reason),
                .reason = "rejected by the network" + remark};
    }
    return {.reason = fmt::format("the modem refused with call end reason {}:{}{}",
                                  static_cast<int>(failure.source), failure.reason, remark)};
}

bool concernsOneFamily(const CallFailure& failure) {
    return isOneOf(failure, Source::Network, {causeUnknownSessionType, causeIpv6OnlyAllowed}) ||
           isOneOf(failure, Source::Modem,
                   {ipv4Disallowed, ipv4Throttled, ipVersionMismatch, profileTypeMismatch});
}

bool isSecondSessionOfDnn(const CallFailure& failure) {
    return isOneOf(failure, Source::Network, {causeSecondConnectionNotAllowed}) ||
           isOneOf(failure, Source::Modem,
                   {callAlreadyPresent, interfaceInUse, interfaceInUseWithSameSettings});
}

Session withSettings(Session session, const std::vector<CallSettings>& calls) {
    const auto has = [&](Family family) {
        return std::ranges::count(calls, family, &CallSettings::family) != 0;
    };
    session.type = typeWithFamilies(has(Family::Ipv4), has(Family::Ipv6)).value();
    session.cause = singleFamilyCause(session.request.type, session.type);
    session.ipv4 = session.ipv6 = std::nullopt;
    session.dns.clear();
    std::optional<std::uint32_t> mtu;
    for (const auto& call : calls) {
        const bool ipv4 = call.family == Family::Ipv4;
        // An IPv6 address can also come by router advertisement.
        if (call.address) {
            (ipv4 ? session.ipv4 : session.ipv6) = checkedAddress(*call.address, call.family);
        } else if (ipv4) {
            throw ursp::Error("the modem reports no IPv4 address");
        }
        for (const auto& server : call.dns) {
            try {
                session.dns.push_back(checkedHost(server));
            } catch (const ursp::Error&) {
                // Modems give zeros for a server that they do not have.
            }
        }
        if (call.mtu >= (has(Family::Ipv6) ? minIpv6Mtu : minIpv4Mtu) && call.mtu <= maxMtu) {
            mtu = std::min(mtu.value_or(maxMtu), *call.mtu);
        }
    }
    // Never left out: a link may start with the MTU of a whole aggregate.
    session.mtu = mtu.value_or(defaultMtu);
    return session;
}

const SessionRecord* sessionOfApn(const SessionRecords& records, const std::string& apn,
                                  const SessionRequest& request) {
    for (const auto& [id, record] : records) {
        if (!apn.empty() && ursp::equalIgnoringCase(networkIdentifier(record.apn), networkIdentifier(apn)) &&
            beyondApn(record.session.request) == nullptr && hasFamilyFor(record, request)) {
            return &record;
        }
    }
    return nullptr;
}

const SessionRecord* sessionOfContext(const SessionRecords& records, int context,
                                      const SessionRequest& request) {
    for (const auto& [id, record] : records) {
        if (record.context == context && hasFamilyFor(record, request)) {
            return &record;
        }
    }
    return nullptr;
}

}  // namespace urspd::qmi
