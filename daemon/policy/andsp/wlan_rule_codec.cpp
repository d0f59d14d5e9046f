// A WLANSP rule and its selection criteria (TS 24.526 5.3.2).

#include <fmt/format.h>

#include "policy/andsp/codec.hpp"
#include "policy/wire_values.hpp"

namespace ursp {
namespace {

enum RuleFlag : std::uint8_t {
    WhileRoaming = 0x80,
    HasArea = 0x40,
    HasCellular = 0x20,
    HasWlan = 0x10,
    HasGeo = 0x08,
    HasTimes = 0x04
};
enum CriteriaFlag : std::uint8_t { HasBssLoad = 0x40, HomeOnly = 0x20 };
enum SsidFlag : std::uint8_t { HasSsid = 0x01, HasHessid = 0x02 };
enum BackhaulFlag : std::uint8_t { HasDownlink = 0x04, HasUplink = 0x08 };
enum SetKind : std::uint8_t {
    Preferred = 1,
    Partners = 2,
    Ports = 3,
    Excluded = 4,
    Backhaul = 5,
    SliceTnans = 6
};

unsigned flagIf(bool condition, unsigned flag) {
    return condition ? flag : 0;
}

std::uint8_t decodeFlags(Reader& reader, std::string_view field) {
    const std::uint8_t flags = reader.u8(field);
    reader.explain([&] { return fmt::format("{:#04x}", flags); });
    return flags;
}

PreferredSsid decodePreferred(Reader reader) {
    PreferredSsid entry{.priority = reader.u8("WLAN priority")};
    const std::uint8_t flags = decodeFlags(reader, "SSID flags");
    const bool hessid = (flags & HasHessid) != 0;
    if ((flags & HasSsid) != 0) {
        entry.ssid = decodeSsid(reader.block8("SSID"));
    } else if (reader.remaining().size() == (hessid ? 7 : 1)) {
        reader.u8("SSID length");  // Some encoders send it even with no SSID.
    }
    if (hessid) {
        entry.hessid = decodeOctets<MacAddress>(reader, "HESSID");
    }
    reader.finish("preferred SSID");
    return entry;
}

MinBackhaul decodeBackhaul(Reader& reader) {
    const std::uint8_t flags = decodeFlags(reader, "backhaul flags");
    if ((flags & 3) > 1) {
        reader.refuse(fmt::format("network type {} is reserved", flags & 3));
    }
    MinBackhaul backhaul{.roaming = (flags & 1) != 0};
    if ((flags & HasDownlink) != 0) {
        backhaul.downlink = reader.u32("downlink kbit/s");
    }
    if ((flags & HasUplink) != 0) {
        backhaul.uplink = reader.u32("uplink kbit/s");
    }
    return backhaul;
}

void decodeSetEntry(Reader& reader, unsigned kind, WlanCriteria& criteria) {
    if (kind == Preferred) {
        criteria.preferredSsids.push_back(decodePreferred(reader.block8("preferred SSID")));
    } else if (kind == Partners) {
        Reader entry = reader.block8("roaming partner");
        criteria.roamingPartners.push_back(
            {entry.u8("partner priority"), decodeText(entry, "FQDN match"), decodeText(entry, "country")});
        entry.finish("roaming partner");
    } else if (kind == Ports) {
        Reader entry = reader.block8("required ports");
        criteria.requiredPorts.push_back({entry.u8("protocol"), decodeText(entry, "ports")});
        entry.finish("required ports");
    } else if (kind == Excluded) {
        criteria.excludedSsids.push_back(decodeSsid(reader.block8("excluded SSID")));
    } else {
        criteria.minBackhaul.push_back(decodeBackhaul(reader));
    }
}

WlanCriteria decodeCriteria(Reader reader, std::vector<std::string>& skipped) {
    const std::uint8_t flags = decodeFlags(reader, "criteria flags and priority");
    WlanCriteria criteria{.priority = static_cast<std::uint8_t>(flags & 0x1f),
                          .homeOnly = (flags & HomeOnly) != 0};
    if ((flags & HasBssLoad) != 0) {
        criteria.maxBssLoad = reader.u16("maximum BSS load");
    }
    while (!reader.empty()) {
        Reader set = reader.block16("criteria set");
        const unsigned head = set.u8("criteria set type");
        const unsigned kind = head >> 4;
        set.explain([&] { return fmt::format("type {}, count {}", kind, head & 0x0f); });
        if (kind == SliceTnans) {
            set.rest("skipped");
            skipped.emplace_back("a slice-based TNAN list");
            continue;
        }
        if (kind < Preferred || kind > Backhaul) {
            set.refuse(fmt::format("{} is unknown", kind));
        }
        if (kind <= Partners && (head & 0x0f) == 0) {
            set.refuse("an empty list of preferences accepts no WLAN");
        }
        for (unsigned count = head & 0x0f; count > 0; --count) {
            decodeSetEntry(set, kind, criteria);
        }
        set.finish("criteria set");
    }
    return criteria;
}

void encodeEntry(Writer& writer, const PreferredSsid& entry) {
    writer.block8("preferred SSID", [&] {
        writer.u8(entry.priority);
        writer.number(1,
                      flagIf(entry.ssid.has_value(), HasSsid) | flagIf(entry.hessid.has_value(), HasHessid),
                      "flags");
        if (entry.ssid) {
            encodeText(writer, *entry.ssid, "SSID");
        }
        if (entry.hessid) {
            writer.append(entry.hessid->octets);
        }
    });
}

void encodeEntry(Writer& writer, const RoamingPartner& partner) {
    writer.block8("roaming partner", [&] {
        writer.u8(partner.priority);
        encodeText(writer, partner.fqdnMatch, "FQDN match");
        encodeText(writer, partner.country, "country");
    });
}

void encodeEntry(Writer& writer, const RequiredPorts& required) {
    writer.block8("list of ports", [&] {
        writer.u8(required.protocol);
        encodeText(writer, required.ports, "list of ports");
    });
}

void encodeEntry(Writer& writer, const std::string& excludedSsid) {
    encodeText(writer, excludedSsid, "SSID");
}

void encodeEntry(Writer& writer, const MinBackhaul& backhaul) {
    writer.number(1,
                  flagIf(backhaul.roaming, 1) | flagIf(backhaul.downlink.has_value(), HasDownlink) |
                      flagIf(backhaul.uplink.has_value(), HasUplink),
                  "flags");
    for (const auto& rate : {backhaul.downlink, backhaul.uplink}) {
        if (rate) {
            writer.u32(*rate);
        }
    }
}

void encodeCriteria(Writer& writer, const WlanCriteria& criteria) {
    writer.number(1,
                  flagIf(criteria.maxBssLoad.has_value(), HasBssLoad) | flagIf(criteria.homeOnly, HomeOnly) |
                      fitBits(criteria.priority, 5, "priority"),
                  "flags");
    if (criteria.maxBssLoad) {
        writer.u16(*criteria.maxBssLoad);
    }
    const auto each = [&](const auto& entry) { encodeEntry(writer, entry); };
    encodeInSets(writer, Preferred, 4, criteria.preferredSsids, each);
    encodeInSets(writer, Partners, 4, criteria.roamingPartners, each);
    encodeInSets(writer, Ports, 4, criteria.requiredPorts, each);
    encodeInSets(writer, Excluded, 4, criteria.excludedSsids, each);
    encodeInSets(writer, Backhaul, 4, criteria.minBackhaul, each);
}

}  // namespace

std::string decodeSsid(Reader reader) {
    std::string ssid = reader.text("SSID");
    if (ssid.size() > longestSsid) {
        reader.refuse(fmt::format("has more than {} octets", longestSsid));
    }
    return ssid;
}

WlanRule decodeWlanRule(Reader reader, std::vector<std::string>& skipped) {
    WlanRule rule{.id = reader.u8("rule id"), .priority = reader.u8("rule priority")};
    const std::uint8_t flags = decodeFlags(reader, "rule flags");
    rule.roaming = (flags & WhileRoaming) != 0;
    try {
        Reader list = reader.block16("selection criteria");
        decodeCounted(list, "number of criteria", [&] {
            const std::size_t skippedBefore = skipped.size();
            const WlanCriteria criteria = decodeCriteria(list.block16("criteria"), skipped);
            // With its only condition skipped, it would accept every WLAN.
            if (skipped.size() == skippedBefore || criteria != WlanCriteria{.priority = criteria.priority}) {
                rule.criteria.push_back(criteria);
            }
        });
        list.finish("selection criteria");
        if ((flags & HasArea) != 0) {
            decodeValidityArea(reader.block16("validity area"), rule.area);
            if ((flags & (HasCellular | HasWlan | HasGeo)) != 0 && rule.area == ValidityArea{}) {
                rule.ignored = "its validity area names no place";
            }
        }
        if ((flags & HasTimes) != 0) {
            decodeTimes(reader.block16("time of day"), rule.times);
        }
    } catch (const UnknownValue& unknown) {
        rule.ignored = unknown.problem();
    }
    // Encoders differ on whether an absent condition has an empty field. Anything more may be a condition
    // that the flags do not announce, and without it the rule would hold too widely.
    if (!reader.empty()) {
        const ByteView rest = reader.rest("not read");
        if (!rule.ignored &&
            std::any_of(rest.begin(), rest.end(), [](std::uint8_t octet) { return octet > 1; })) {
            rule.ignored = "it has fields that its flags do not announce";
        }
    }
    return rule;
}

void encodeWlanRule(Writer& writer, const WlanRule& rule) {
    const ValidityArea& area = rule.area;
    const unsigned places = flagIf(!area.cellular.empty(), HasCellular) |
                            flagIf(!area.wlan.empty(), HasWlan) | flagIf(!area.geo.empty(), HasGeo);
    writer.u8(rule.id);
    writer.u8(rule.priority);
    writer.number(1,
                  flagIf(rule.roaming, WhileRoaming) | flagIf(places != 0, HasArea) | places |
                      flagIf(!rule.times.empty(), HasTimes),
                  "flags");
    writer.block16("selection criteria", [&] {
        writer.number(1, rule.criteria.size(), "number of criteria");
        for (const WlanCriteria& criteria : rule.criteria) {
            writer.block16("criteria", [&] { encodeCriteria(writer, criteria); });
        }
    });
    if (places != 0) {
        writer.block16("validity area", [&] { encodeValidityArea(writer, area); });
    }
    if (!rule.times.empty()) {
        writer.block16("time of day", [&] { encodeTimes(writer, rule.times); });
    }
}

}  // namespace ursp
