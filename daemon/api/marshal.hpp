#pragma once

// D-Bus values as JSON values, which keeps sdbus-c++ out of the code on either side of the bus.
// `ay` is a binary value; `a{sv}` is an object.

#include <string_view>

#include <nlohmann/json_fwd.hpp>

namespace sdbus {
class Message;
}

namespace urspd {

/// The rest of the message, as a list. Throws for a type that the interface has no use for.
nlohmann::ordered_json readValues(sdbus::Message& message);

/// In a variant, text is `s`, a truth value `b`, a number `u` and a list `as`.
void writeValue(sdbus::Message& message, std::string_view signature, const nlohmann::ordered_json& value);

}  // namespace urspd
