#include "modem/credentials.hpp"

#include <fcntl.h>

#include <algorithm>

#include <fmt/format.h>
#include <ursp/error.hpp>
#include <ursp/text.hpp>

#include "base/read_text.hpp"
#include "policy/words.hpp"

namespace urspd {

namespace {

/// QMI's limit. The protocol configuration options that carry both have room for little more.
constexpr std::size_t maxCredentialSize = 127;

std::string readPassword(const std::filesystem::path& file) {
    const auto action = "read the password-file " + file.string();
    const Fd input(checked(open(file.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK), action));
    auto text = readText(input, maxCredentialSize + 2, action);
    text.erase(text.find_last_not_of("\r\n") + 1);
    try {
        return checkedCredential(text);
    } catch (const ursp::Error& error) {
        throw ursp::Error(fmt::format("{}: the password {}", file.string(), error.what()));
    }
}

}  // namespace

std::string checkedCredential(std::string_view text) {
    if (text.empty() || text.size() > maxCredentialSize ||
        !std::ranges::all_of(text, [](char letter) { return letter >= ' ' && letter <= '~'; })) {
        throw ursp::Error(
            fmt::format("must be 1 to {} printable ASCII characters on one line", maxCredentialSize));
    }
    return std::string(text);
}

CredentialStore::CredentialStore(const DnnTable& dnns) {
    for (const auto& [dnn, settings] : dnns) {
        if (settings.user) {
            credentials_[dnn] = {*settings.user,
                                 settings.passwordFile ? readPassword(*settings.passwordFile) : "",
                                 settings.auth};
        }
    }
}

std::optional<Credentials> CredentialStore::find(const std::optional<std::string>& dnn) const {
    const auto found = credentials_.find(ursp::toLower(dnn.value_or("")));
    return found == credentials_.end() ? std::nullopt : std::optional(found->second);
}

std::string withoutPassword(std::string text, const std::optional<Credentials>& credentials) {
    constexpr std::string_view mask = "***";
    if (credentials && !credentials->password.empty()) {
        const auto& password = credentials->password;
        for (auto at = text.find(password); at != std::string::npos;
             at = text.find(password, at + mask.size())) {
            text.replace(at, password.size(), mask);
        }
    }
    return text;
}

}  // namespace urspd
