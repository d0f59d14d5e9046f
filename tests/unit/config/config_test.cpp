#include "config/config.hpp"

#include <fstream>
#include <regex>

#include <gmock/gmock.h>
#include <ursp/error.hpp>

namespace urspd {
namespace {

using namespace std::chrono_literals;
using testing::AllOf;
using testing::HasSubstr;
using testing::ThrowsMessage;

Config parsed(std::string_view text) {
    return parseConfig(text, "/etc/urspd/urspd.yaml");
}

void expectDefaults(const Config& config) {
    const Config defaults;
    EXPECT_EQ(config.selection, defaults.selection);
    EXPECT_EQ(config.net, defaults.net);
    EXPECT_EQ(config.modem, defaults.modem);
    EXPECT_EQ(config.dns, defaults.dns);
    EXPECT_EQ(config.stateDir, defaults.stateDir);
    EXPECT_EQ(config.pinDir, defaults.pinDir);
    EXPECT_EQ(config.logLevel, defaults.logLevel);
}

TEST(Config, AnEmptyFileGivesTheDefaults) {
    expectDefaults(parsed(""));
}

TEST(Config, TheShippedFileChangesNothing) {
    expectDefaults(loadConfig(URSPD_SOURCE_DIR "/examples/urspd.yaml"));
}

TEST(Config, TheShippedFileIsValidWithItsValuesSwitchedOn) {
    std::ifstream file(URSPD_SOURCE_DIR "/examples/urspd.yaml");
    std::string text;
    for (std::string line; std::getline(file, line);) {
        text += std::regex_replace(line, std::regex("^#([a-z]|  )"), "$1") + "\n";
    }
    const auto config = parsed(text);
    EXPECT_EQ(config.selection, SelectionSettings{});
    EXPECT_EQ(config.net.hold, HoldSettings{});
    EXPECT_FALSE(config.apps.empty());
}

TEST(Config, ReadsSelection) {
    EXPECT_EQ(
        parsed("{role: W-AGF, route-choice: existing-first, on-failure: default, idle-release: never,"
               " establish-timeout: 1500ms, backoff: {min: 3, max: 2h}}")
            .selection,
        (SelectionSettings{Role::WAgf, RouteChoice::ExistingFirst, OnFailure::Default, 0ms, 1500ms, 3s, 2h}));
}

TEST(Config, ReadsNet) {
    const NetSettings expected{.lan = {"br-lan", "eth0.20"},
                               .offload = "wlan0",
                               .proseRelay = "pc5",
                               .neverSteer = {ursp::IpPrefix::parse("100.64.0.0/10")},
                               .markMask = 0x3f0,
                               .firstTable = 1000,
                               .firstRulePriority = 50,
                               .hold = {2min, 512 << 10}};
    EXPECT_EQ(parsed("{lan: [br-lan, eth0.20], offload: wlan0, prose-relay: pc5, never-steer: 100.64.0.1/10,"
                     " mark-mask: 0x3f0, first-table: 1000, first-rule-priority: 50,"
                     " hold: {time: 2m, bytes: 512KiB}}")
                  .net,
              expected);
}

TEST(Config, RelativePathsStartAtTheFile) {
    const auto config = parsed(
        "{policy: lab.hex, state-dir: /state, run-dir: run, pin-dir: /pins, cgroup: /cg, log-level: debug}");
    EXPECT_EQ(config.policy, "/etc/urspd/lab.hex");
    EXPECT_EQ(config.stateDir, "/state");
    EXPECT_EQ(config.runDir, "/etc/urspd/run");
    EXPECT_EQ(config.pinDir, "/pins");
    EXPECT_EQ(config.cgroup, "/cg");
    EXPECT_EQ(config.logLevel, log::Level::Debug);
}

TEST(Config, ReadsApps) {
    const auto config = parsed(R"(apps:
  - {cgroup: system.slice/voip.service, app-id: voip, capability: [ims, 200]}
  - {uid: 1001, os-id: android, app-id: ENTERPRISE}
  - {subnet: 192.168.20.9/24, dnn: business.}
  - {mac: "02:00:00:00:00:01", pin-id: home, connectivity-group: guests}
  - {interface: lan2, routes: [{dnn: cameras}]}
  - {uid: 1001, dnn: ims, on-request: true}
)");
    const std::vector<AppEntry> expected{
        {who::Cgroup{"system.slice/voip.service"},
         {{.appId = "voip", .capabilities = {ursp::parseCapability("ims"), ursp::Capability{200}}}}},
        {who::Uid{1001},
         {{.osId = ursp::Uuid::parse("97a498e3-fc92-5c94-8986-0333d06e4e47"), .appId = "ENTERPRISE"}}},
        {ursp::IpPrefix::parse("192.168.20.0/24"), {{.dnn = "business"}}},
        {ursp::MacAddress::parse("02:00:00:00:00:01"), {{.pinId = "home", .connectivityGroup = "guests"}}},
        {who::Interface{"lan2"}, {.localRoutes = {{1, {ursp::route::Dnn{"cameras"}}}}}},
    };
    EXPECT_EQ(config.apps, expected);
    EXPECT_EQ(config.grants, (std::vector<AppEntry>{{who::Uid{1001}, {{.dnn = "ims"}}}}));
}

TEST(Config, TakesACgroupAsToolsPrintIt) {
    for (const std::string spelling : {"a/b", "/a/b", "./a//b/", "/mnt/cg/a/b"}) {
        const auto config = parsed("{cgroup: /mnt/cg, apps: [{cgroup: " + spelling + ", app-id: x}]}");
        EXPECT_EQ(std::get<who::Cgroup>(config.apps.at(0).who).path, "a/b") << spelling;
    }
}

TEST(Config, ErrorsNameTheLineAndTheCause) {
    const std::vector<std::pair<std::string, std::string>> cases{
        {"on-faliure: reject", "on-failure"},
        {"role: router", "router"},
        {"lan: [a-name-that-is-too-long]", "not a link name"},
        {"lan: ['a\"b']", "not a link name"},
        {"lan: [eth0, eth0]", "listed twice"},
        {"lan: ['a\"*']", "not a pattern for links"},
        {"default-route: always", "always"},
        {"nat64: {prefix: '64:ff9b::/80'}", "length 32, 40, 48, 56, 64 or 96"},
        {"nat64: {prefix: 10.0.0.1/32}", "an IPv6 prefix"},
        {"nat64: {clat: 'clat*'}", "not a link name"},
        {"dnns: {corp: {routed: [192.168.1.0/33]}}", "192.168.1.0/33"},
        {"dnns: {corp: {probe: [example.com]}}", "example.com"},
        {"dnns: {corp: {probe: [1, 2, 3, 4, 5, 6, 7, 8, 9]}}", "more than 8 entries"},
        {"offload: 'wlan*'", "not a link name"},
        {"mark-mask: 0xf", "adjacent bits"},
        {"mark-mask: 0xf0f0", "adjacent bits"},
        {"mark-mask: 0", "adjacent bits"},
        {"first-table: 254", "254"},
        {"first-rule-priority: 32760", "32760"},
        {"idle-release: soon", "not a duration"},
        {"idle-release: 99999999999999999999d", "not a duration"},
        {"establish-timeout: 0s", "more than zero"},
        {"backoff: {min: 1h}", "min is more than max"},
        {"hold: {bytes: 2GB}", "not a size"},
        {"policy: ''", "not a path"},
        {"apps: [{app-id: x}]", "exactly one of"},
        {"apps: [{uid: 1, cgroup: a}]", "exactly one of"},
        {"apps: [{cgroup: ../a}]", "steered cgroup"},
        {"apps: [{uid: 1, app-id: ''}]", "1 to 255"},
        {"apps: [{uid: 1, dnn: a}, {uid: 1, dnn: b}]", "same traffic"},
        {"apps: [{subnet: 10.0.0.0/8, on-request: true}]", "cannot ask"},
        {"apps: [{uid: 1, appid: x}]", "app-id"},
        {"dns: {shared-resolvers: 192.168.1.300}", "not an IP address"},
        {"dns: {shared-resolvers: '192.168.1.53:53'}", "not an IP address"},
        {"dns: {shared-resolvers: 'fd00:1::/64'}", "not a prefix"},
        {"dns: {shared-resolvers: 127.0.0.53}", "by its user"},
        {"dns: {shared-resolvers: 0.0.0.0}", "no host on a LAN"},
        {"dns: {shared-resolvers: 'ff02::fb'}", "no host on a LAN"},
        {"dns: {shared-resolvers: pi.hole}", "no user 'pi.hole'; name a LAN host by its IP address"},
    };
    for (const auto& mistake : cases) {
        EXPECT_THAT([&] { parsed("# comment\n" + mistake.first); },
                    ThrowsMessage<ursp::Error>(AllOf(HasSubstr("urspd.yaml:2"), HasSubstr(mistake.second))))
            << mistake.first;
    }
}

TEST(Config, AnUplinkIsNoLanLink) {
    EXPECT_THAT([] { parsed("{lan: eth0, offload: eth0}"); },
                ThrowsMessage<ursp::Error>(HasSubstr("is a LAN link")));
}

TEST(Config, HasRoomFor255Apps) {
    std::string text = "apps:\n";
    for (int uid = 1; uid <= 255; ++uid) {
        text += "- {uid: " + std::to_string(uid) + ", app-id: x}\n";
    }
    EXPECT_EQ(parsed(text).apps.size(), 255U);
    EXPECT_THAT([&] { parsed(text + "- {uid: 0}"); }, ThrowsMessage<ursp::Error>(HasSubstr("at most 255")));
}

TEST(Config, ANamedFileMustBeReadable) {
    EXPECT_THAT([] { loadConfig("/nonexistent/urspd.yaml"); },
                ThrowsMessage<ursp::Error>(HasSubstr("/nonexistent/urspd.yaml: No such file")));
    EXPECT_THROW(loadConfig("/dev/zero"), ursp::Error);
}

}  // namespace
}  // namespace urspd
