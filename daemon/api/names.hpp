#pragma once

namespace urspd::steering {

constexpr const char* busName = "org.urspd";
constexpr const char* objectPath = "/org/urspd/Steering1";
constexpr const char* interfaceName = "org.urspd.Steering1";

constexpr const char* errorFailed = "org.urspd.Error.Failed";
constexpr const char* errorInvalid = "org.urspd.Error.InvalidArgument";
constexpr const char* errorNotGranted = "org.urspd.Error.NotGranted";
constexpr const char* errorNoConnection = "org.urspd.Error.NoConnection";

}  // namespace urspd::steering
