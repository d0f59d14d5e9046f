#include "api/marshal.hpp"

#include <optional>

#include <sdbus-c++/Message.h>
#include <nlohmann/json.hpp>
#include <ursp/error.hpp>
#include <ursp/text.hpp>

namespace urspd {
namespace {

using nlohmann::ordered_json;

template <typename Value>
Value readAs(sdbus::Message& message) {
    Value value{};
    message >> value;
    return value;
}

/// Nothing at the end of a container.
std::optional<ordered_json> readNext(sdbus::Message& message);

ordered_json readDictionary(sdbus::Message& message) {
    auto object = ordered_json::object();
    while (message.enterDictEntry("sv")) {
        // Finding a key's place takes a look at every other one.
        constexpr std::size_t keyLimit = 64;
        if (object.size() == keyLimit) {
            throw ursp::Error("a dictionary has too many keys");
        }
        const auto key = readAs<std::string>(message);
        object[key] = readNext(message).value();
        message.exitDictEntry();
    }
    message.clearFlags();
    return object;
}

ordered_json readArray(sdbus::Message& message, const std::string& element) {
    if (element == "y") {
        return ordered_json::binary(readAs<ursp::Bytes>(message));
    }
    message.enterContainer(element);
    auto value = element == "{sv}" ? readDictionary(message) : readValues(message);
    message.exitContainer();
    return value;
}

std::optional<ordered_json> readNext(sdbus::Message& message) {
    std::string type;
    std::string contents;
    message.peekType(type, contents);
    switch (type[0]) {
        case '\0':
            return std::nullopt;
        case 's':
            return readAs<std::string>(message);
        case 'b':
            return readAs<bool>(message);
        case 'y':
            return readAs<std::uint8_t>(message);
        case 'q':
            return readAs<std::uint16_t>(message);
        case 'u':
            return readAs<std::uint32_t>(message);
        case 'i':
            return readAs<std::int32_t>(message);
        case 't':
            return readAs<std::uint64_t>(message);
        case 'x':
            return readAs<std::int64_t>(message);
        case 'a':
            return readArray(message, contents);
        case 'v': {
            message.enterVariant(contents);
            auto value = readNext(message);
            message.exitVariant();
            return value;
        }
        default:
            throw ursp::Error("a value has the unexpected D-Bus type " + type + contents);
    }
}

std::string variantSignature(const ordered_json& value) {
    if (value.is_structured()) {
        return value.is_object() ? "a{sv}" : "as";
    }
    if (value.is_string()) {
        return "s";
    }
    return value.is_boolean() ? "b" : "u";
}

void writeDictionary(sdbus::Message& message, const ordered_json& object) {
    message.openContainer("{sv}");
    for (const auto& item : object.items()) {
        const auto signature = variantSignature(item.value());
        message.openDictEntry("sv") << item.key();
        message.openVariant(signature);
        writeValue(message, signature, item.value());
        message.closeVariant().closeDictEntry();
    }
    message.closeContainer();
}

}  // namespace

ordered_json readValues(sdbus::Message& message) {
    constexpr std::size_t valueLimit = 4096;
    auto values = ordered_json::array();
    while (auto value = readNext(message)) {
        if (values.size() == valueLimit) {
            throw ursp::Error("a list has too many values");
        }
        values.push_back(std::move(*value));
    }
    return values;
}

void writeValue(sdbus::Message& message, std::string_view signature, const ordered_json& value) {
    if (signature == "s") {
        // The bus takes nothing but UTF-8, which text from the network need not be.
        message << ordered_json::parse(value.dump(-1, ' ', false, ordered_json::error_handler_t::replace))
                       .get<std::string>();
    } else if (signature == "b") {
        message << value.get<bool>();
    } else if (signature == "u") {
        message << value.get<std::uint32_t>();
    } else if (signature == "t") {
        message << value.get<std::uint64_t>();
    } else if (signature == "ay") {
        message << static_cast<const ursp::Bytes&>(value.get_binary());
    } else if (signature == "a{sv}") {
        writeDictionary(message, value);
    } else if (signature.starts_with('a')) {
        message.openContainer(std::string(signature.substr(1)));
        for (const auto& element : value) {
            writeValue(message, signature.substr(1), element);
        }
        message.closeContainer();
    } else {
        throw ursp::Error("cannot write a value of D-Bus type " + std::string(signature));
    }
}

}  // namespace urspd
