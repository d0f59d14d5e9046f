#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <optional>
#include <string>

namespace urspd {

enum class Auth : std::uint8_t { Pap, Chap };

/// What a data network asks of its users. They are no part of a SessionRequest, which is logged and stored.
struct Credentials {
    std::string user;
    std::string password;
    /// Absent: either.
    std::optional<Auth> auth;
    bool operator==(const Credentials&) const = default;
};

/// An entry of `dnns`.
struct DnnSettings {
    std::optional<std::string> user;
    std::optional<std::filesystem::path> passwordFile;
    std::optional<Auth> auth;
    bool operator==(const DnnSettings&) const = default;
};

/// By DNN, in lower case.
using DnnTable = std::map<std::string, DnnSettings>;

/// Throws unless a modem can be given this as a user name or a password. The error does not quote it.
std::string checkedCredential(std::string_view text);

/// The credentials of each DNN that has a user.
class CredentialStore {
public:
    /// Reads the password files.
    explicit CredentialStore(const DnnTable& dnns);

    std::optional<Credentials> find(const std::optional<std::string>& dnn) const;

private:
    std::map<std::string, Credentials> credentials_;
};

/// For text from a modem manager, which may quote the request that it failed.
std::string withoutPassword(std::string text, const std::optional<Credentials>& credentials);

}  // namespace urspd
