#include "dbus/json.hpp"

#include <nlohmann/json.hpp>

namespace urspd {

namespace {

using nlohmann::ordered_json;

/// Finding a key's place in an ordered object takes a look at every other key.
constexpr std::size_t maxKeys = 64;

struct ToJson {
    ordered_json operator()(std::monostate) const { return nullptr; }
    ordered_json operator()(const auto& basic) const { return basic; }

    ordered_json operator()(const BusValue::List& list) const {
        auto array = ordered_json::array();
        for (const auto& item : list) {
            array.push_back(busValueToJson(item));
        }
        return array;
    }

    ordered_json operator()(const BusValue::Dictionary& dictionary) const {
        if (dictionary.size() > maxKeys) {
            throw ursp::Error("a dictionary has too many keys");
        }
        auto object = ordered_json::object();
        for (const auto& [key, item] : dictionary) {
            object[key] = busValueToJson(item);
        }
        return object;
    }
};

}  // namespace

ordered_json busValueToJson(const BusValue& value) {
    return std::visit(ToJson{}, value.content());
}

BusValue jsonToBusValue(const ordered_json& value) {
    if (value.is_object()) {
        BusValue::Dictionary dictionary;
        for (const auto& item : value.items()) {
            dictionary.emplace_back(item.key(), jsonToBusValue(item.value()));
        }
        return dictionary;
    }
    if (value.is_array()) {
        BusValue::List list;
        for (const auto& item : value) {
            list.push_back(jsonToBusValue(item));
        }
        return list;
    }
    if (value.is_string()) {
        return value.get<std::string>();
    }
    return value.is_boolean() ? BusValue(value.get<bool>()) : BusValue(value.get<std::uint64_t>());
}

}  // namespace urspd
