#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include <ursp/error.hpp>

namespace urspd {

/// A D-Bus value of any type, with variants unwrapped and structures as lists. Asking for what it does not
/// hold is an error.
class BusValue {
public:
    using List = std::vector<BusValue>;
    /// Numeric keys are spelled in decimal.
    using Dictionary = std::vector<std::pair<std::string, BusValue>>;
    /// The empty state stands for a type that no interface of ours has a use for, such as a real number.
    using Content =
        std::variant<std::monostate, bool, std::int64_t, std::uint64_t, std::string, List, Dictionary>;

    BusValue();
    BusValue(bool value);
    BusValue(std::int32_t value);
    BusValue(std::uint32_t value);
    BusValue(std::int64_t value);
    BusValue(std::uint64_t value);
    BusValue(const char* value);
    BusValue(std::string value);
    BusValue(List value);
    BusValue(Dictionary value);

    const Content& content() const { return content_; }
    bool boolean() const;
    const std::string& text() const;
    const List& list() const;
    const Dictionary& dictionary() const;
    /// Any integer type will do, since many bindings choose one by themselves.
    std::uint64_t natural(std::uint64_t max) const;
    template <typename T>
    T number() const {
        return static_cast<T>(natural(std::numeric_limits<T>::max()));
    }
    std::int64_t signedNumber() const;

    const BusValue* find(std::string_view key) const;

    /// reader(value of the key), with the key added to an error. An empty string counts as absent.
    template <typename Reader>
    auto read(std::string_view key, Reader reader) const -> std::optional<decltype(reader(*this))> {
        const BusValue* value = find(key);
        if (value == nullptr || value->isEmptyText()) {
            return std::nullopt;
        }
        try {
            return reader(*value);
        } catch (const ursp::Error& error) {
            throw ursp::Error(std::string(key) + ": " + error.what());
        }
    }
    template <typename Parser>
    auto parsed(std::string_view key, Parser parser) const {
        return read(key, [&](const BusValue& value) { return parser(value.text()); });
    }
    template <typename T>
    std::optional<T> number(std::string_view key) const {
        return read(key, [](const BusValue& value) { return value.number<T>(); });
    }
    std::optional<bool> boolean(std::string_view key) const;
    std::optional<std::string> text(std::string_view key) const;
    /// reader(item) for each item of a list.
    template <typename Reader>
    auto each(std::string_view key, Reader reader) const {
        return read(key, [&](const BusValue& value) {
            std::vector<decltype(reader(value))> results;
            for (const auto& item : value.list()) {
                results.push_back(reader(item));
            }
            return results;
        });
    }

private:
    bool isEmptyText() const;

    Content content_;
};

/// An a{sv}, as the generated adaptors and proxies take and give it.
class BusDictionary : public BusValue {
public:
    BusDictionary(BusValue keys = Dictionary{}) : BusValue(std::move(keys)) {}
};

}  // namespace urspd
