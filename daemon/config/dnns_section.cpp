#include "config/sections.hpp"
#include "config/values.hpp"

namespace urspd {
namespace {

DnnSettings readDnnEntry(const ursp::yaml::Node& node, const std::filesystem::path& directory) {
    const auto entry = node.map({"user", "password-file", "auth"});
    DnnSettings settings;
    for (const auto& [key, value] : entry) {
        if (key == "user") {
            settings.user = value.as(checkedCredential);
        } else if (key == "password-file") {
            settings.passwordFile = readPath(value, directory);
        } else if (key == "auth") {
            settings.auth = static_cast<Auth>(value.oneOf({"pap", "chap"}));
        }
    }
    if (settings.passwordFile || settings.auth) {
        entry.require("user");
    }
    return settings;
}

}  // namespace

DnnTable readDnnsSection(const ursp::yaml::Node& node, const std::filesystem::path& directory) {
    DnnTable dnns;
    for (const auto& [key, value] : node.entries()) {
        if (!dnns.emplace(ursp::toLower(ursp::yaml::readName(key)), readDnnEntry(value, directory)).second) {
            key.fail("an earlier entry has this DNN");
        }
    }
    return dnns;
}

}  // namespace urspd
