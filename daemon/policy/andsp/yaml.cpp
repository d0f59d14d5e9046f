#include <charconv>
#include <cmath>

#include <fmt/format.h>

#include <ursp/andsp_choice.hpp>

#include "policy/andsp/codec.hpp"
#include "policy/andsp/fields.hpp"

namespace ursp::fields {
namespace {

constexpr auto required = Presence::Required;
constexpr auto shown = Presence::Shown;
constexpr auto quiet = Presence::Quiet;

constexpr std::array<std::string_view, 2> networkNames{"home", "roaming"};
constexpr std::array<std::string_view, 2> nodeTypeNames{"n3iwf", "epdg"};
constexpr std::array<std::string_view, 2> fqdnFormatNames{"operator", "tracking-area"};
constexpr std::array<std::string_view, 7> weekdayNames{"mon", "tue", "wed", "thu", "fri", "sat", "sun"};

using SmallPriority = Number<std::uint8_t, 31>;

struct SsidForm : Form<std::string> {
    static std::string read(const yaml::Node& node) {
        std::string ssid = readText(node);
        if (ssid.size() > longestSsid) {
            node.fail(fmt::format("an SSID has at most {} octets", longestSsid));
        }
        return ssid;
    }
};

struct NameForm : Form<std::string> {
    static std::string read(const yaml::Node& node) { return yaml::readName(node); }
};

struct ProtocolForm : Form<std::uint8_t> {
    static std::uint8_t read(const yaml::Node& node) { return node.as(parseProtocol); }
};

/// Also reads a list of numbers.
struct PortsForm : Form<std::string> {
    static std::string read(const yaml::Node& node) {
        if (!node.isList()) {
            return readText(node);
        }
        std::string text;
        for (const auto& port : node.items()) {
            text.append(text.empty() ? "" : ",").append(std::to_string(port.number<std::uint16_t>()));
        }
        return text;
    }
};

template <Family Wanted>
struct AddressForm : Word<IpAddress> {
    static IpAddress read(const yaml::Node& node) {
        const auto address = node.as(IpAddress::parse);
        if (address.family != Wanted) {
            node.fail("is an address of the other family");
        }
        return address;
    }
};

template <int Limit>
struct Degrees {
    static Json print(double value) { return value; }
    static double read(const yaml::Node& node) {
        const std::string& text = node.text();
        double value = 0;
        const auto result = std::from_chars(text.data(), text.data() + text.size(), value);
        if (result.ec != std::errc() || result.ptr != text.data() + text.size() || std::isnan(value) ||
            std::abs(value) > Limit) {
            node.fail(fmt::format("{} is not a number of degrees from -{} to {}", quote(text), Limit, Limit));
        }
        return value;
    }
};

template <bool IsDate>
struct Iso8601Form : Form<std::string> {
    static std::string read(const yaml::Node& node) {
        node.as([](std::string_view text) { requireIso8601(text, IsDate); });
        return node.text();
    }
};

struct WeekdaysForm {
    static Json print(std::uint8_t days) {
        Json json = Json::array();
        for (std::size_t day = 0; day < weekdayNames.size(); ++day) {
            if ((days & 0x40 >> day) != 0) {
                json.push_back(weekdayNames[day]);
            }
        }
        return json;
    }
    static std::uint8_t read(const yaml::Node& node) {
        unsigned days = 0;
        for (const auto& item : node.items()) {
            days |= 0x40U >> item.oneOf(weekdayNames);
        }
        return static_cast<std::uint8_t>(days);
    }
};

struct PlmnOrAny {
    static Json print(const std::optional<Plmn>& plmn) { return plmn ? toString(*plmn) : "any"; }
    static std::optional<Plmn> read(const yaml::Node& node) {
        return node.isScalar() && equalIgnoringCase(node.text(), "any") ? std::nullopt
                                                                        : std::optional(yaml::readPlmn(node));
    }
};

/// A note for the reader of the file, which is worked out afresh.
template <typename T>
struct Remark : Form<T> {
    static T read(const yaml::Node& /*node*/) { return {}; }
};

struct HexForm {
    static Json print(const Bytes& octets) { return toHex(octets); }
    static Bytes read(const yaml::Node& node) { return readHex(node); }
};

}  // namespace

template <>
struct Keys<PreferredSsid> {
    static void fieldsOf(auto& entry, auto field) {
        field("priority", entry.priority, shown);
        field("ssid", entry.ssid, quiet, Optional<SsidForm>{});
        field("hessid", entry.hessid);
    }
};

template <>
struct Keys<RoamingPartner> {
    static void fieldsOf(auto& partner, auto field) {
        field("priority", partner.priority, shown);
        field("fqdn-match", partner.fqdnMatch, required);
        field("country", partner.country, required);
    }
};

template <>
struct Keys<RequiredPorts> {
    static void fieldsOf(auto& entry, auto field) {
        field("protocol", entry.protocol, required, ProtocolForm{});
        field("ports", entry.ports, quiet, PortsForm{});
    }
};

template <>
struct Keys<MinBackhaul> {
    static void fieldsOf(auto& backhaul, auto field) {
        field("network", backhaul.roaming, required, Either<bool, networkNames>{});
        field("downlink", backhaul.downlink);
        field("uplink", backhaul.uplink);
    }
};

template <>
struct Keys<WlanCriteria> {
    static void fieldsOf(auto& criteria, auto field) {
        field("priority", criteria.priority, shown, SmallPriority{});
        field("home-only", criteria.homeOnly);
        field("max-bss-load", criteria.maxBssLoad);
        field("preferred-ssids", criteria.preferredSsids);
        field("roaming-partners", criteria.roamingPartners);
        field("required-ports", criteria.requiredPorts);
        field("excluded-ssids", criteria.excludedSsids, quiet, List<SsidForm>{});
        field("min-backhaul", criteria.minBackhaul);
    }
};

template <>
struct Keys<CellularArea> {
    static void fieldsOf(auto& area, auto field) {
        field("plmn", area.plmn, required);
        field("tac", area.tacs, quiet, List<Number<std::uint64_t, 0xffffff>>{});
        field("eutra-cell", area.eutraCells, quiet, List<Number<std::uint64_t, 0xfffffff>>{});
        field("nr-cell", area.nrCells, quiet, List<Number<std::uint64_t, 0xfffffffff>>{});
    }
};

template <>
struct Keys<WlanArea> {
    static void fieldsOf(auto& area, auto field) {
        field("hessid", area.hessids);
        field("ssid", area.ssids, quiet, List<SsidForm>{});
        field("bssid", area.bssids);
    }
};

template <>
struct Keys<Position> {
    static void fieldsOf(auto& position, auto field) {
        field("latitude", position.latitude, required, Degrees<90>{});
        field("longitude", position.longitude, required, Degrees<180>{});
    }
};

template <>
struct Keys<Circle> {
    static void fieldsOf(auto& circle, auto field) {
        Keys<Position>::fieldsOf(circle.centre, field);
        field("radius", circle.radius, required);
    }
};

template <>
struct Keys<ValidityArea> {
    static void fieldsOf(auto& area, auto field) {
        field("3gpp", area.cellular);
        field("wlan", area.wlan);
        field("geo", area.geo);
    }
};

template <>
struct Keys<TimeOfDay> {
    static void fieldsOf(auto& time, auto field) {
        field("start-time", time.startTime, quiet, Optional<Iso8601Form<false>>{});
        field("stop-time", time.stopTime, quiet, Optional<Iso8601Form<false>>{});
        field("start-date", time.startDate, quiet, Optional<Iso8601Form<true>>{});
        field("stop-date", time.stopDate, quiet, Optional<Iso8601Form<true>>{});
        field("weekdays", time.weekdays, quiet, Optional<WeekdaysForm>{});
    }
};

template <>
struct Keys<WlanRule> {
    static void fieldsOf(auto& rule, auto field) {
        field("id", rule.id, required);
        field("priority", rule.priority, required);
        field("roaming", rule.roaming);
        field("criteria", rule.criteria, required);
        field("area", rule.area);
        field("times", rule.times);
        field("ignored", rule.ignored, quiet, Remark<std::optional<std::string>>{});
    }
};

template <>
struct Keys<NodePreference> {
    static void fieldsOf(auto& preference, auto field) {
        field("plmn", preference.plmn, required, PlmnOrAny{});
        field("prefer", preference.preferred, shown, Either<NodeType, nodeTypeNames>{});
        field("fqdn-format", preference.byTrackingArea, shown, Either<bool, fqdnFormatNames>{});
        field("priority", preference.priority, quiet, SmallPriority{});
    }
};

template <>
struct Keys<NodeId> {
    static void fieldsOf(auto& id, auto field) {
        field("ipv4", id.ipv4, quiet, Optional<AddressForm<Family::Ipv4>>{});
        field("ipv6", id.ipv6, quiet, Optional<AddressForm<Family::Ipv6>>{});
        field("fqdn", id.fqdn, quiet, Optional<NameForm>{});
    }
};

template <>
struct Keys<NodeConfiguration> {
    static void fieldsOf(auto& nodes, auto field) {
        field("selection", nodes.selection, shown);
        field("home-n3iwf", nodes.homeN3iwf);
        field("home-epdg", nodes.homeEpdg);
    }
};

template <>
struct Keys<Andsp> {
    static void fieldsOf(auto& andsp, auto field) {
        field("plmn", andsp.plmn);
        field("wlan-rules", andsp.wlanRules);
        field("nodes", andsp.nodes);
        field("skipped", andsp.skipped, quiet, Remark<std::vector<std::string>>{});
        field("raw", andsp.raw, quiet, HexForm{});
    }
};

template <>
struct Keys<OpenPort> {
    static void fieldsOf(auto& open, auto field) {
        field("protocol", open.protocol, required, ProtocolForm{});
        field("port", open.port);
    }
};

template <>
struct Keys<Wlan> {
    static void fieldsOf(auto& wlan, auto field) {
        field("ssid", wlan.ssid, required, SsidForm{});
        field("bssid", wlan.bssid);
        field("hessid", wlan.hessid);
        field("connected", wlan.connected);
        field("home", wlan.home);
        field("domains", wlan.domains, quiet, List<NameForm>{});
        field("country", wlan.country);
        field("bss-load", wlan.bssLoad);
        field("downlink", wlan.downlink);
        field("uplink", wlan.uplink);
        field("open-ports", wlan.openPorts);
    }
};

template <>
struct Keys<Surroundings> {
    static void fieldsOf(auto& surroundings, auto field) {
        field("wlans", surroundings.wlans, shown);
        field("position", surroundings.position);
    }
};

}  // namespace ursp::fields

namespace ursp {

Json toJson(const Andsp& andsp) {
    return fields::Form<Andsp>::print(andsp);
}

Andsp readAndsp(const yaml::Node& node) {
    const auto map = node.map({"plmn", "wlan-rules", "nodes", "skipped", "raw"});
    const auto raw = map.find("raw");
    // Going by way of the octets also shows that they fit, and puts positions on the wire's grid.
    const Andsp typed = raw ? Andsp{.raw = readHex(*raw)} : fields::Form<Andsp>::read(node);
    Andsp andsp = raw.value_or(node).here([&] { return decodeAndsp(encodeAndsp(typed)); });
    if (const auto plmn = map.find("plmn")) {
        andsp.plmn = yaml::readPlmn(*plmn);
    }
    if (raw) {
        requireUnedited(map, toJson(andsp));
    }
    return andsp;
}

Surroundings parseSurroundings(std::string_view text, std::string_view source) {
    const auto node = yaml::Node::parse(text, source);
    Surroundings surroundings = fields::Form<Surroundings>::read(node);
    const auto& wlans = surroundings.wlans;
    if (wlans.size() > Surroundings::maxWlans) {
        node.fail(fmt::format("more than {} WLANs", Surroundings::maxWlans));
    }
    if (std::count_if(wlans.begin(), wlans.end(), [](const Wlan& wlan) { return wlan.connected; }) > 1) {
        node.fail("more than one WLAN is marked as connected");
    }
    return surroundings;
}

Json toJson(const Surroundings& surroundings) {
    return fields::Form<Surroundings>::print(surroundings);
}

Json toJson(const WlanChoice& choice) {
    Json json{{"rules", Json::array()}, {"wlans", Json::array()}};
    for (const WlanRuleVerdict& verdict : choice.rules) {
        Json& rule = json["rules"].emplace_back(Json{{"id", verdict.id},
                                                     {"priority", verdict.priority},
                                                     {"active", verdict.active},
                                                     {"reason", verdict.reason}});
        if (verdict.plmn) {
            rule["plmn"] = toString(*verdict.plmn);
        }
    }
    if (choice.activeRule) {
        json["active-rule"] = fields::Form<WlanRule>::print(*choice.activeRule);
    }
    for (const WlanVerdict& verdict : choice.wlans) {
        Json& wlan = json["wlans"].emplace_back(fields::Form<Wlan>::print(verdict.wlan));
        wlan["accepted"] = verdict.accepted;
        wlan["reason"] = verdict.reason;
    }
    return json;
}

Json toJson(const NodeChoice& choice) {
    Json json{{"nodes", Json::array()}, {"reason", choice.reason}};
    for (const NodeCandidate& candidate : choice.candidates) {
        Json& node = json["nodes"].emplace_back(Json{{"type", toString(candidate.type)}});
        node.update(fields::Form<NodeId>::print(candidate.id));
        if (candidate.plmn) {
            node["plmn"] = toString(*candidate.plmn);
        }
        node["reason"] = candidate.reason;
    }
    return json;
}

}  // namespace ursp
