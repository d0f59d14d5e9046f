#include "dbus/bus_value.hpp"

#include <fmt/format.h>

namespace urspd {

namespace {

template <typename T>
const T& contentAs(const BusValue::Content& content, std::string_view expected) {
    if (const auto* value = std::get_if<T>(&content)) {
        return *value;
    }
    throw ursp::Error(fmt::format("expected {}", expected));
}

}  // namespace

BusValue::BusValue() = default;
BusValue::BusValue(bool value) : content_(value) {}
BusValue::BusValue(std::int32_t value) : content_(std::int64_t{value}) {}
BusValue::BusValue(std::uint32_t value) : content_(std::uint64_t{value}) {}
BusValue::BusValue(std::int64_t value) : content_(value) {}
BusValue::BusValue(std::uint64_t value) : content_(value) {}
BusValue::BusValue(const char* value) : content_(std::string(value)) {}
BusValue::BusValue(std::string value) : content_(std::move(value)) {}
BusValue::BusValue(List value) : content_(std::move(value)) {}
BusValue::BusValue(Dictionary value) : content_(std::move(value)) {}

bool BusValue::boolean() const {
    return contentAs<bool>(content_, "a boolean");
}

const std::string& BusValue::text() const {
    return contentAs<std::string>(content_, "a string");
}

const BusValue::List& BusValue::list() const {
    return contentAs<List>(content_, "an array");
}

const BusValue::Dictionary& BusValue::dictionary() const {
    return contentAs<Dictionary>(content_, "a dictionary");
}

std::uint64_t BusValue::natural(std::uint64_t max) const {
    const auto* signedValue = std::get_if<std::int64_t>(&content_);
    if (signedValue != nullptr && *signedValue < 0) {
        throw ursp::Error(fmt::format("{} is negative", *signedValue));
    }
    const auto value = signedValue != nullptr ? static_cast<std::uint64_t>(*signedValue)
                                              : contentAs<std::uint64_t>(content_, "a number");
    if (value > max) {
        throw ursp::Error(fmt::format("{} is more than {}", value, max));
    }
    return value;
}

std::int64_t BusValue::signedNumber() const {
    return contentAs<std::int64_t>(content_, "a signed number");
}

const BusValue* BusValue::find(std::string_view key) const {
    for (const auto& [name, value] : dictionary()) {
        if (name == key) {
            return &value;
        }
    }
    return nullptr;
}

std::optional<bool> BusValue::boolean(std::string_view key) const {
    return read(key, [](const BusValue& value) { return value.boolean(); });
}

std::optional<std::string> BusValue::text(std::string_view key) const {
    return read(key, [](const BusValue& value) { return value.text(); });
}

bool BusValue::isEmptyText() const {
    const auto* text = std::get_if<std::string>(&content_);
    return text != nullptr && text->empty();
}

}  // namespace urspd
