#include "config/sections.hpp"
#include "config/values.hpp"

namespace urspd {
namespace {

constexpr std::size_t mostRoutedPrefixes = 32;
constexpr std::size_t mostProbeAddresses = 8;

std::vector<ursp::yaml::Node> itemsOf(const ursp::yaml::Map& entry, std::string_view key, std::size_t most) {
    const auto list = entry.find(key);
    if (list && list->items().size() > most) {
        list->fail("has more than " + std::to_string(most) + " entries");
    }
    return list ? list->items() : std::vector<ursp::yaml::Node>();
}

DataNetwork readDataNetwork(const ursp::yaml::Map& entry) {
    DataNetwork network;
    for (const auto& item : itemsOf(entry, "routed", mostRoutedPrefixes)) {
        network.routed.push_back(item.as(ursp::IpPrefix::parse).network());
    }
    for (const auto& item : itemsOf(entry, "probe", mostProbeAddresses)) {
        network.probe.push_back(item.as(ursp::IpAddress::parse));
    }
    return network;
}

DnnSettings readCredentials(const ursp::yaml::Map& entry, const std::filesystem::path& directory) {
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

void readDnnsSection(const ursp::yaml::Node& node, const std::filesystem::path& directory, Config& config) {
    for (const auto& [key, value] : node.entries()) {
        const std::string dnn = ursp::toLower(ursp::yaml::readName(key));
        const auto entry = value.map({"user", "password-file", "auth", "routed", "probe"});
        if (!config.dnns.emplace(dnn, readCredentials(entry, directory)).second) {
            key.fail("an earlier entry has this DNN");
        }
        config.net.dataNetworks[dnn] = readDataNetwork(entry);
    }
}

}  // namespace urspd
