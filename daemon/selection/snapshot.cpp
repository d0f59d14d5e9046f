#include "selection/snapshot.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <nlohmann/json.hpp>
#include <ursp/error.hpp>

namespace nlohmann {

template <typename T>
struct adl_serializer<std::optional<T>> {
    static void to_json(json& out, const std::optional<T>& value) { out = value ? json(*value) : json(); }
    static void from_json(const json& in, std::optional<T>& value) {
        value = in.is_null() ? std::nullopt : std::optional(in.get<T>());
    }
};

template <>
struct adl_serializer<urspd::Moment> {
    static void to_json(json& out, urspd::Moment value) { out = value.time_since_epoch().count(); }
    static void from_json(const json& in, urspd::Moment& value) {
        value = urspd::Moment(urspd::Moment::duration(in.get<urspd::Moment::rep>()));
    }
};

template <>
struct adl_serializer<urspd::Egress> {
    static void to_json(json& out, const urspd::Egress& value) {
        const auto* session = std::get_if<urspd::SessionId>(&value);
        out = session != nullptr ? json{{"session", *session}}
                                 : json{{"offload", std::get<urspd::Offload>(value)}};
    }
    static void from_json(const json& in, urspd::Egress& value) {
        value = in.contains("session") ? urspd::Egress(in.at("session").get<urspd::SessionId>())
                                       : urspd::Egress(in.at("offload").get<urspd::Offload>());
    }
};

}  // namespace nlohmann

// These member names are the format: a change here needs a new version.
namespace ursp {
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Plmn, mcc, mnc, threeDigitMnc)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Snssai, sst, sd, mappedSst, mappedSd)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(IpAddress, family, octets)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(IpPrefix, address, length)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Timestamp, seconds, fraction)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Range<Timestamp>, low, high)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Place, plmn, id)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Area::List, packing, places)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Area, kind, lists)
}  // namespace ursp

namespace urspd {
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(SessionRequest, dnn, snssai, type, sscMode, access, multiAccess, pairId,
                                   rsn)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Session, id, interface, request, type, cause, ipv4, ipv6, gateway4,
                                   gateway6, delegatedPrefix, dns, mtu, sliceConfirmed, externallyConfigured)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Ladn, dnn, trackingAreas)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(ModemCapabilities, types, sscModes, atsss)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(NetworkState, registered, system, homePlmn, plmn, equivalentPlmns,
                                   allowedNssai, tac, cell, eutraCell, gnb, ladns, capabilities)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(SessionNotes, owned, answers, firstLaterTicket, appeared, linkDeadline,
                                   prohibited, reported)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Attempt, request, stage, deadline)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Failure, request, scope, reason, count, until, fromNetwork, passedFor,
                                   patienceEnds)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(SscBan, dnn, snssai, modes)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Backoff, failures, sscBans)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Conditions, windows, areas, located)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Path, egress, conditional)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(PathTable, paths, conditions, resting, next)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Memory, network, sessions, notes, released, links, attempts, nextTicket,
                                   backoff, pathTable)

namespace {

constexpr int snapshotVersion = 1;

bool isConsistent(const Memory& memory) {
    const auto hasNotes = [&](const auto& entry) {
        return entry.first == entry.second.id && memory.notes.contains(entry.first);
    };
    const auto isWhole = [&](const auto& entry) {
        const auto* session = std::get_if<SessionId>(&entry.second.egress);
        return (session == nullptr || memory.sessions.contains(*session)) &&
               entry.second.conditional == memory.pathTable.conditions.contains(entry.first);
    };
    return memory.sessions.size() == memory.notes.size() && std::ranges::all_of(memory.sessions, hasNotes) &&
           std::ranges::all_of(memory.pathTable.paths, isWhole);
}

}  // namespace

// CBOR, because a DNN need not be UTF-8.
std::string encodeSnapshot(const Memory& memory) {
    std::string snapshot;
    // Beside "memory", where the first release, which has no such prefixes, passes them over.
    std::map<SessionId, std::vector<ursp::IpPrefix>> routed;
    for (const auto& [id, session] : memory.sessions) {
        if (!session.routedPrefixes.empty()) {
            routed[id] = session.routedPrefixes;
        }
    }
    nlohmann::json::to_cbor({{"version", snapshotVersion}, {"memory", memory}, {"routed", routed}}, snapshot);
    return snapshot;
}

Memory decodeSnapshot(const std::string& snapshot) {
    try {
        const auto document = nlohmann::json::from_cbor(snapshot);
        if (const int version = document.at("version"); version != snapshotVersion) {
            throw ursp::Error(fmt::format("the saved selection state has format version {}, not {}", version,
                                          snapshotVersion));
        }
        auto memory = document.at("memory").get<Memory>();
        auto routed = document.value("routed", std::map<SessionId, std::vector<ursp::IpPrefix>>());
        for (auto& [id, session] : memory.sessions) {
            session.routedPrefixes = routed[id];
        }
        if (!isConsistent(memory)) {
            throw ursp::Error("the saved selection state contradicts itself");
        }
        return memory;
    } catch (const nlohmann::json::exception& error) {
        throw ursp::Error(fmt::format("the saved selection state is damaged: {}", error.what()));
    }
}

}  // namespace urspd
