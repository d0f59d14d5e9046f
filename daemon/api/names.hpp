#pragma once

// The names on the bus that dbus/org.urspd.Steering1.xml does not give to the generated classes.

namespace urspd::steering {

constexpr const char* busName = "org.urspd";
constexpr const char* objectPath = "/org/urspd/Steering1";

constexpr const char* errorNotGranted = "org.urspd.Error.NotGranted";
constexpr const char* errorNoConnection = "org.urspd.Error.NoConnection";

}  // namespace urspd::steering
