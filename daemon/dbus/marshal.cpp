#include "dbus/marshal.hpp"

#include <fmt/format.h>
#include <sdbus-c++/Message.h>
#include <sdbus-c++/Types.h>

namespace urspd {

namespace {

constexpr std::size_t maxValuesInMessage = 100'000;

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

/// The message turns false when a read finds the end of its container.
class MessageReader {
public:
    explicit MessageReader(sdbus::Message& message) : message_(message) {}

    BusValue::List sequence(std::string_view signature) {
        BusValue::List values;
        while (!signature.empty()) {
            values.push_back(value(takeType(signature)));
        }
        return values;
    }

private:
    BusValue value(std::string_view type) {
        if (++count_ > maxValuesInMessage) {
            throw ursp::Error("the message is too large");
        }
        switch (type.front()) {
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
                return variant();
            case '(':
                return structure(withoutBrackets(type));
            default:
                // sdbus-c++ 1.2 cannot peek at the end of an array, which variant() would have to.
                return type == "av" ? skipped<std::vector<sdbus::Variant>>() : array(type.substr(1));
        }
    }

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

    BusValue variant() {
        std::string code;
        std::string type;
        message_.peekType(code, type);
        message_.enterVariant(type);
        auto inner = value(type);
        message_.exitVariant();
        return inner;
    }

    BusValue structure(const std::string& types) {
        if (!message_.enterStruct(types)) {
            return {};
        }
        auto members = sequence(types);
        message_.exitStruct();
        return members;
    }

    BusValue array(std::string_view element) {
        if (!message_.enterContainer(std::string(element))) {
            return {};
        }
        auto result = element.front() == '{' ? entries(withoutBrackets(element)) : items(element);
        message_.clearFlags();
        message_.exitContainer();
        return result;
    }

    BusValue items(std::string_view type) {
        BusValue::List list;
        for (auto item = value(type); message_; item = value(type)) {
            list.push_back(std::move(item));
        }
        return list;
    }

    BusValue entries(const std::string& types) {
        BusValue::Dictionary dictionary;
        while (message_.enterDictEntry(types)) {
            auto entry = sequence(types);
            message_.exitDictEntry();
            if (const auto* text = std::get_if<std::string>(&entry[0].content())) {
                dictionary.emplace_back(*text, std::move(entry[1]));
            } else if (const auto* number = std::get_if<std::uint64_t>(&entry[0].content())) {
                dictionary.emplace_back(std::to_string(*number), std::move(entry[1]));
            }
        }
        return dictionary;
    }

    sdbus::Message& message_;
    std::size_t count_ = 0;
};

std::string typeInVariant(const BusValue& value) {
    const auto& content = value.content();
    if (std::holds_alternative<bool>(content)) {
        return "b";
    }
    if (std::holds_alternative<std::int64_t>(content)) {
        return "i";
    }
    return std::holds_alternative<std::uint64_t>(content) ? "u" : "s";
}

void writeValue(sdbus::Message& message, std::string_view type, const BusValue& value) {
    if (type == "b") {
        message << value.boolean();
    } else if (type == "i") {
        message << static_cast<std::int32_t>(value.signedNumber());
    } else if (type == "u") {
        message << value.number<std::uint32_t>();
    } else if (type == "s") {
        message << value.text();
    } else if (type == "o") {
        message << sdbus::ObjectPath(value.text());
    } else if (type == "v") {
        const auto inner = typeInVariant(value);
        message.openVariant(inner);
        writeValue(message, inner, value);
        message.closeVariant();
    } else if (type.starts_with("a{")) {
        const auto entryTypes = withoutBrackets(type.substr(1));
        message.openContainer(std::string(type.substr(1)));
        for (const auto& [key, item] : value.dictionary()) {
            message.openDictEntry(entryTypes);
            writeArguments(message, entryTypes, {key, item});
            message.closeDictEntry();
        }
        message.closeContainer();
    } else {
        message.openContainer(std::string(type.substr(1)));
        for (const auto& item : value.list()) {
            writeValue(message, type.substr(1), item);
        }
        message.closeContainer();
    }
}

}  // namespace

BusValue::List readArguments(sdbus::Message& message, std::string_view signature) {
    try {
        auto arguments = MessageReader(message).sequence(signature);
        if (message) {
            return arguments;
        }
    } catch (const sdbus::Error&) {
        // Its text does not say what was expected.
    }
    throw ursp::Error(fmt::format("the arguments do not have the signature {}", signature));
}

void writeArguments(sdbus::Message& message, std::string_view signature, const BusValue::List& arguments) {
    for (const auto& argument : arguments) {
        writeValue(message, takeType(signature), argument);
    }
}

}  // namespace urspd
