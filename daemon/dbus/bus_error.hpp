#pragma once

#include <string>

#include <ursp/error.hpp>

namespace urspd {

constexpr const char* errorFailed = "org.urspd.Error.Failed";
constexpr const char* errorInvalid = "org.urspd.Error.InvalidArgument";

/// An error that reaches a D-Bus caller under its own name. Any other exception does as errorFailed.
class BusError : public ursp::Error {
public:
    BusError(const char* name, const std::string& text) : Error(text), name_(name) {}
    const char* name() const { return name_; }

private:
    const char* name_;
};

/// Returns what `read` makes of a call's argument. If that fails, the fault is the caller's.
template <typename Read>
auto checkedArgument(Read read) {
    try {
        return read();
    } catch (const ursp::Error& error) {
        throw BusError(errorInvalid, error.what());
    }
}

}  // namespace urspd
