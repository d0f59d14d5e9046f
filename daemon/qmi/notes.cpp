#include "qmi/notes.hpp"

#include <nlohmann/json.hpp>

#include "dbus/json.hpp"
#include "modem/provider/dictionaries.hpp"

namespace urspd::qmi {

namespace {

using Json = nlohmann::ordered_json;

constexpr int notesVersion = 1;
constexpr int maxNesting = 8;

Json encodeRecord(const SessionRecord& record) {
    Json object{{"session", busValueToJson(provider::writeSession(record.session))},
                {"mux", record.mux},
                {"apn", record.apn},
                {"allow-roaming", record.allowRoaming}};
    for (const auto& call : record.calls) {
        object["calls"].push_back(
            {{"ipv6", call.family == ursp::Family::Ipv6}, {"client", call.client}, {"handle", call.handle}});
    }
    if (record.context) {
        object["context"] = *record.context;
    }
    return object;
}

template <typename T>
T numberAt(const Json& object, const char* key) {
    const auto& value = object.at(key);
    if (!value.is_number_unsigned()) {
        throw ursp::Error(std::string(key) + " is not a natural number");
    }
    return BusValue(value.get<std::uint64_t>()).number<T>();
}

SessionRecord decodeRecord(const Json& object) {
    SessionRecord record{.session = provider::readSession(jsonToBusValue(object.at("session"))),
                         .mux = numberAt<MuxId>(object, "mux"),
                         .apn = object.at("apn"),
                         .allowRoaming = object.at("allow-roaming")};
    for (const auto& call : object.at("calls")) {
        record.calls.push_back({call.at("ipv6").get<bool>() ? ursp::Family::Ipv6 : ursp::Family::Ipv4,
                                numberAt<std::uint8_t>(call, "client"),
                                numberAt<CallHandle>(call, "handle")});
    }
    if (record.calls.empty()) {
        throw ursp::Error("a session has no call");
    }
    if (object.contains("context")) {
        record.context = numberAt<int>(object, "context");
    }
    return record;
}

/// Notes hold nothing deep, and no number but natural ones.
bool checkShape(int depth, Json::parse_event_t, Json& value) {
    if (depth > maxNesting || value.is_number_float()) {
        throw ursp::Error("they are not notes");
    }
    return true;
}

}  // namespace

std::string encodeNotes(const Notes& notes) {
    Json object{{"version", notesVersion},
                {"link", notes.link},
                {"next-id", notes.nextId},
                {"clients", Json::array()},
                {"sessions", Json::array()}};
    if (notes.format) {
        object["qmap"] = notes.format->framing == DataFormat::Framing::Qmap;
        object["aggregate-size"] = notes.format->aggregateSize;
    }
    for (const auto& client : notes.clients) {
        object["clients"].push_back({{"service", client.service}, {"number", client.number}});
    }
    for (const auto& [id, record] : notes.sessions) {
        object["sessions"].push_back(encodeRecord(record));
    }
    return object.dump() + "\n";
}

Notes decodeNotes(std::string_view text) try {
    const auto object = Json::parse(text, checkShape);
    if (object.at("version") != notesVersion) {
        throw ursp::Error("they are of another version");
    }
    Notes notes{.link = numberAt<int>(object, "link"), .nextId = numberAt<SessionId>(object, "next-id")};
    if (object.contains("qmap") || !object.at("sessions").empty()) {
        notes.format =
            DataFormat{object.at("qmap").get<bool>() ? DataFormat::Framing::Qmap : DataFormat::Framing::RawIp,
                       numberAt<std::uint32_t>(object, "aggregate-size")};
    }
    for (const auto& client : object.at("clients")) {
        notes.clients.insert(
            {numberAt<std::uint8_t>(client, "service"), numberAt<std::uint8_t>(client, "number")});
    }
    for (const auto& session : object.at("sessions")) {
        const auto record = decodeRecord(session);
        notes.sessions[record.session.id] = record;
    }
    return notes;
} catch (const Json::exception& error) {
    throw ursp::Error(ursp::printable(error.what()));
}

}  // namespace urspd::qmi
