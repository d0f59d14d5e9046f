#include "api/lookup_report.hpp"

#include <algorithm>
#include <cstring>
#include <limits>
#include <span>

#include <nlohmann/json.hpp>

namespace urspd {
namespace {

using nlohmann::ordered_json;
/// The high half, then the low one.
using TreeKey = std::array<std::uint64_t, 2>;

constexpr std::uint64_t highestHalf = std::numeric_limits<std::uint64_t>::max();

struct LeafRange {
    TreeKey first;
    TreeKey last;
    std::uint32_t leaf = 0;
};

struct TreeField {
    enum class Form : std::uint8_t { Number, Ipv4, Ipv6, Mac };

    const char* name;
    Form form;
    int bits;
    /// Its keys are its values plus one, since traffic may lack it.
    bool optional;
};

using Form = TreeField::Form;
constexpr std::array<TreeField, kernel::FIELD_COUNT> treeFields{{
    {"ipv4", Form::Ipv4, 32, false},          {"ipv6", Form::Ipv6, 64, false},
    {"protocol", Form::Number, 8, true},      {"port", Form::Number, 16, true},
    {"ipv4-octet-1", Form::Number, 8, false}, {"ipv4-octet-2", Form::Number, 8, false},
    {"ipv4-octet-3", Form::Number, 8, false}, {"ipv4-octet-4", Form::Number, 8, false},
    {"tos", Form::Number, 8, false},          {"flow-label", Form::Number, 20, true},
    {"spi", Form::Number, 32, true},          {"mac", Form::Mac, 48, false},
    {"ctag-vid", Form::Number, 12, true},     {"stag-vid", Form::Number, 12, true},
    {"ctag-pcp-dei", Form::Number, 4, true},  {"stag-pcp-dei", Form::Number, 4, true},
    {"ethertype", Form::Number, 16, false},   {"source-ipv4", Form::Ipv4, 32, false},
    {"source-ipv6", Form::Ipv6, 64, false},   {"source-mac", Form::Mac, 48, false},
    {"uid", Form::Number, 32, false},
}};

template <typename Record>
Record recordAt(const kernel::bank& bank, std::uint32_t cell) {
    Record record{};
    std::memcpy(&record, &bank.cells[cell & (kernel::ARENA_CELLS - 1)], sizeof record);
    return record;
}

/// `range.leaf` is the reference to follow. Neighbours with the same leaf are joined.
void collectLeaves(const kernel::bank& bank, const LeafRange& range, std::vector<LeafRange>& leaves) {
    if ((range.leaf & TREE_NODE) == 0) {
        if (!leaves.empty() && leaves.back().leaf == range.leaf) {
            leaves.back().last = range.last;
        } else {
            leaves.push_back(range);
        }
        return;
    }
    const auto node = recordAt<kernel::tree_node>(bank, range.leaf);
    const auto startOf = [&](std::uint64_t child) {
        return child == 0 ? 0 : node.base + ((child - 1) << node.shift);
    };
    for (std::uint32_t child = node.base == 0 && node.last > 0 ? 1 : 0; child <= node.last; ++child) {
        auto part = range;
        auto& first = part.first.at(node.low_half);
        auto& last = part.last.at(node.low_half);
        first = std::max<std::uint64_t>(first, startOf(child));
        last = std::min<std::uint64_t>(last, child == node.last ? highestHalf : startOf(child + 1) - 1);
        part.leaf = recordAt<std::uint32_t>(bank, range.leaf + sizeof node / sizeof(std::uint32_t) + child);
        if (first <= last) {
            collectLeaves(bank, part, leaves);
        }
    }
}

ordered_json keyValue(const TreeField& field, TreeKey key) {
    key[0] -= field.optional ? 1 : 0;
    std::array<std::uint8_t, 16> octets{};
    for (std::size_t index = 0; index < octets.size(); ++index) {
        octets.at(index) = static_cast<std::uint8_t>(key.at(index / 8) >> (56 - index % 8 * 8));
    }
    if (field.form == Form::Number) {
        return key[0];
    }
    if (field.form == Form::Mac) {
        ursp::MacAddress mac;
        std::copy_n(octets.begin() + 2, mac.octets.size(), mac.octets.begin());
        return toString(mac);
    }
    const ursp::ByteView all(octets);
    return toString(ursp::IpAddress::fromBytes(field.form == Form::Ipv4 ? all.subspan(4, 4) : all));
}

class LookupReader {
public:
    LookupReader(const kernel::bank& bank, std::size_t field, ordered_json& rows)
        : bank_(bank), index_(field), field_(treeFields.at(field)), rows_(rows) {
        const std::uint64_t highest = (highestHalf >> (64 - field_.bits)) + (field_.optional ? 1 : 0);
        collectLeaves(bank, {{0, 0}, {highest, highestHalf}, bank.header.root[field]}, leaves_);
    }

    void read() {
        if (index_ >= kernel::FIELD_SOURCE4) {
            readApps();
        } else if (leaves_.size() > 1) {
            for (std::uint32_t layer = 0; layer < (hasLayers() ? bank_.header.layers : 1); ++layer) {
                readRules(layer);
            }
        }
    }

private:
    bool hasLayers() const { return index_ <= kernel::FIELD_OCTET3; }
    bool isExempt(const LeafRange& range) const {
        return index_ <= kernel::FIELD_ADDRESS6 && range.leaf == kernel::ROW_EXEMPT;
    }

    ursp::RuleSet rulesOf(const LeafRange& range, std::uint32_t layer) const {
        const auto cell = hasLayers() ? recordAt<std::uint32_t>(bank_, range.leaf + layer) : range.leaf;
        return fromKernel(recordAt<kernel::rule_set>(bank_, cell));
    }

    void readApps() {
        for (const auto& range : leaves_) {
            if (range.leaf != 0) {
                addRow(range)["app"] = range.leaf;
            }
        }
    }

    void readRules(std::uint32_t layer) {
        auto everywhere = ~ursp::RuleSet();
        for (const auto& range : leaves_) {
            everywhere &= isExempt(range) ? everywhere : rulesOf(range, layer);
        }
        for (const auto& range : leaves_) {
            if (isExempt(range)) {
                if (layer == 0) {
                    addRow(range)["never-steered"] = true;
                }
            } else if (const auto rules = rulesOf(range, layer) & ~everywhere; rules.any()) {
                addRules(addRow(range), layer, rules);
            }
        }
    }

    static void addRules(ordered_json& row, std::uint32_t layer, const ursp::RuleSet& rules) {
        row["layer"] = layer;
        for (std::size_t rule = 0; rule < rules.size(); ++rule) {
            if (rules[rule]) {
                row["rules"].push_back(rule);
            }
        }
    }

    ordered_json& addRow(LeafRange range) {
        range.first[0] = std::max<std::uint64_t>(range.first[0], field_.optional ? 1 : 0);
        rows_.push_back({{"field", field_.name},
                         {"first", keyValue(field_, range.first)},
                         {"last", keyValue(field_, range.last)}});
        return rows_.back();
    }

    const kernel::bank& bank_;
    std::size_t index_;
    const TreeField& field_;
    ordered_json& rows_;
    std::vector<LeafRange> leaves_;
};

}  // namespace

ordered_json lookupRows(const kernel::bank& bank) {
    auto rows = ordered_json::array();
    for (std::size_t field = 0; field < treeFields.size(); ++field) {
        LookupReader(bank, field, rows).read();
    }
    return rows;
}

}  // namespace urspd
