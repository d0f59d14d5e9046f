#include "dbus/marshal.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "dbus/bus_error.hpp"

namespace urspd {

namespace {

constexpr std::size_t maxValuesInMessage = 100'000;

/// What sd-bus calls the type that a signature writes in round brackets.
constexpr char structureCode = 'r';

/// Cuts the first complete type off a valid signature.
std::string_view takeType(std::string_view& signature) {
    std::size_t length = 0;
    int depth = 0;
    char code = 0;
    do {
        code = signature.at(length++);
        depth += static_cast<int>(code == '(' || code == '{') - static_cast<int>(code == ')' || code == '}');
    } while (depth > 0 || code == 'a');
    const auto type = signature.substr(0, length);
    signature.remove_prefix(length);
    return type;
}

std::string withoutBrackets(std::string_view type) {
    return std::string(type.substr(1, type.size() - 2));
}

std::string signatureOf(const sd::NextType& type) {
    if (type.code == structureCode) {
        return "(" + type.contents + ")";
    }
    return type.code == 'a' ? "a" + type.contents : std::string(1, type.code);
}

/// Reads whatever a message holds. The bus has limited how deeply it is nested.
class MessageReader {
public:
    explicit MessageReader(sdbus::Message& message) : message_(message) {}

    BusValue value() {
        if (++count_ > maxValuesInMessage) {
            throw ursp::Error(fmt::format("the message has more than {} values", maxValuesInMessage));
        }
        const auto [code, contents] = sd::peek(message_);
        switch (code) {
            case 'b':
                return basic<bool>();
            case 'y':
                return basic<std::uint8_t, std::uint64_t>();
            case 'q':
                return basic<std::uint16_t, std::uint64_t>();
            case 'u':
                return basic<std::uint32_t>();
            case 't':
                return basic<std::uint64_t>();
            case 'n':
                return basic<std::int16_t, std::int64_t>();
            case 'i':
                return basic<std::int32_t>();
            case 'x':
                return basic<std::int64_t>();
            case 's':
                return basic<std::string>();
            case 'o':
                return basic<sdbus::ObjectPath, std::string>();
            case 'g':
                return basic<sdbus::Signature, std::string>();
            case 'd':
                return skipped<double>();
            case 'h':
                return skipped<sdbus::UnixFd>();
            case 'v':
                return variant(contents);
            case structureCode:
                return structure(contents);
            case 'a':
                return array(contents);
            default:
                throw ursp::Error("an argument is missing");
        }
    }

private:
    bool atEnd() const { return sd::peek(message_).code == 0; }

    template <typename Wire, typename Held = Wire>
    BusValue basic() {
        Wire value{};
        message_ >> value;
        return static_cast<Held>(std::move(value));
    }

    template <typename Wire>
    BusValue skipped() {
        Wire value{};
        message_ >> value;
        return {};
    }

    BusValue variant(const std::string& type) {
        message_.enterVariant(type.c_str());
        auto inner = value();
        message_.exitVariant();
        return inner;
    }

    BusValue structure(const std::string& types) {
        message_.enterStruct(types.c_str());
        auto members = items();
        message_.exitStruct();
        return members;
    }

    BusValue array(const std::string& element) {
        message_.enterContainer(element.c_str());
        auto result = element.starts_with('{') ? entries(withoutBrackets(element)) : items();
        message_.exitContainer();
        return result;
    }

    BusValue items() {
        BusValue::List list;
        while (!atEnd()) {
            list.push_back(value());
        }
        return list;
    }

    BusValue entries(const std::string& types) {
        BusValue::Dictionary dictionary;
        while (!atEnd()) {
            message_.enterDictEntry(types.c_str());
            const auto key = value();
            auto item = value();
            message_.exitDictEntry();
            if (const auto* text = std::get_if<std::string>(&key.content())) {
                dictionary.emplace_back(*text, std::move(item));
            } else if (const auto* number = std::get_if<std::uint64_t>(&key.content())) {
                dictionary.emplace_back(std::to_string(*number), std::move(item));
            }
        }
        return dictionary;
    }

    sdbus::Message& message_;
    std::size_t count_ = 0;
};

std::string typeInVariant(const BusValue& value) {
    const auto& content = value.content();
    if (const auto* number = std::get_if<std::uint64_t>(&content)) {
        return *number > std::numeric_limits<std::uint32_t>::max() ? "t" : "u";
    }
    if (const auto* list = std::get_if<BusValue::List>(&content)) {
        return list->empty() ? "as" : "a" + typeInVariant(list->front());
    }
    if (std::holds_alternative<BusValue::Dictionary>(content)) {
        return "a{sv}";
    }
    if (std::holds_alternative<bool>(content)) {
        return "b";
    }
    return std::holds_alternative<std::int64_t>(content) ? "i" : "s";
}

void writeValue(sdbus::Message& message, std::string_view type, const BusValue& value) {
    if (type == "b") {
        message << value.boolean();
    } else if (type == "i") {
        message << static_cast<std::int32_t>(value.signedNumber());
    } else if (type == "u") {
        message << value.number<std::uint32_t>();
    } else if (type == "t") {
        message << value.number<std::uint64_t>();
    } else if (type == "s") {
        message << validUtf8(value.text());
    } else if (type == "o") {
        message << sdbus::ObjectPath(value.text());
    } else if (type == "v") {
        const auto inner = typeInVariant(value);
        message.openVariant(inner.c_str());
        writeValue(message, inner, value);
        message.closeVariant();
    } else {
        const std::string element(type.substr(1));
        message.openContainer(element.c_str());
        if (element.starts_with('{')) {
            const auto entryTypes = withoutBrackets(element);
            for (const auto& [key, item] : value.dictionary()) {
                message.openDictEntry(entryTypes.c_str());
                writeArguments(message, entryTypes, {key, item});
                message.closeDictEntry();
            }
        } else {
            for (const auto& item : value.list()) {
                writeValue(message, element, item);
            }
        }
        message.closeContainer();
    }
}

}  // namespace

BusValue::List readArguments(sdbus::Message& message, std::string_view signature) {
    MessageReader reader(message);
    BusValue::List arguments;
    for (auto rest = signature; !rest.empty();) {
        if (signatureOf(sd::peek(message)) != takeType(rest)) {
            throw ursp::Error(fmt::format("the arguments do not have the signature {}", signature));
        }
        arguments.push_back(reader.value());
    }
    return arguments;
}

void writeArguments(sdbus::Message& message, std::string_view signature, const BusValue::List& arguments) {
    for (const auto& argument : arguments) {
        writeValue(message, takeType(signature), argument);
    }
}

sdbus::Message& operator>>(sdbus::Message& message, BusDictionary& keys) {
    if (signatureOf(sd::peek(message)) != "a{sv}") {
        // This throws for another type. At the end of an array it turns the message false, as sdbus-c++
        // expects.
        return message.enterContainer("{sv}");
    }
    try {
        keys = MessageReader(message).value();
    } catch (const ursp::Error& error) {
        throw sd::makeError(errorInvalid, error.what());
    }
    return message;
}

sdbus::Message& operator<<(sdbus::Message& message, const BusDictionary& keys) {
    writeValue(message, "a{sv}", keys);
    return message;
}

std::string validUtf8(const std::string& text) {
    using nlohmann::json;
    if (std::all_of(text.begin(), text.end(), [](unsigned char octet) { return octet < 0x80; })) {
        return text;
    }
    return json::parse(json(text).dump(-1, ' ', false, json::error_handler_t::replace)).get<std::string>();
}

}  // namespace urspd
