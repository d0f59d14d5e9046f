#pragma once

// Between BusValue and the messages of sdbus-c++.

#include <string>
#include <string_view>

#include "dbus/bus_value.hpp"
#include "dbus/sdbus.hpp"

namespace urspd {

/// Throws if the message does not start with arguments of that signature, or is absurdly large.
BusValue::List readArguments(sdbus::Message& message, std::string_view signature);

/// Knows b, i, u, t, s, o, v, arrays, and dictionaries with string keys. In a variant, a signed number is
/// `i`, an unsigned one `u` unless it needs `t`, a list has the type of its first item, and an empty one
/// `as`.
void writeArguments(sdbus::Message& message, std::string_view signature, const BusValue::List& arguments);

/// For the generated classes, so it throws sdbus::Error.
sdbus::Message& operator>>(sdbus::Message& message, BusDictionary& keys);
sdbus::Message& operator<<(sdbus::Message& message, const BusDictionary& keys);

/// The bus takes nothing but UTF-8, which text from the network need not be. Other octets become U+FFFD.
std::string validUtf8(const std::string& text);

}  // namespace urspd
