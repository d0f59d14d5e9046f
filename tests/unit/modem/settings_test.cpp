#include <gmock/gmock.h>
#include <ursp/error.hpp>

#include "config/config.hpp"
#include "modem/parameter_match.hpp"

namespace urspd {
namespace {

ModemSettings modemSettings(const std::string& section) {
    return parseConfig("modem: " + section, "urspd.yaml").modem;
}

TEST(ModemSection, TheDefaultIsModemManager) {
    EXPECT_EQ(parseConfig("", "urspd.yaml").modem, ModemSettings(ModemManagerSettings{}));
    const ModemManagerSettings expected{.atPort = "/dev/ttyUSB3",
                                        .profiles = {{2, {.dnn = "corp", .snssai = ursp::Snssai{1, 1}}}},
                                        .contextIds = ContextIdRange{5, 8},
                                        .multiplex = ModemManagerSettings::Multiplex::Never};
    EXPECT_EQ(modemSettings("{at-port: /dev/ttyUSB3, context-ids: 5-8, multiplex: never, profiles: [{id: 2, "
                            "dnn: corp, snssai: 1-000001}]}"),
              ModemSettings(expected));
}

TEST(ModemSection, MistakesAreNamed) {
    const std::pair<const char*, const char*> mistakes[] = {
        {"{type: dbus}", "name"},
        {"{type: dbus, name: \"a'b.c\"}", "expected a bus name"},
        {"{type: dbus, name: com..example}", "expected a bus name"},
        {"{type: dbus, name: a.b, at-port: /dev/x}", "at-port"},
        {"{at-prot: /dev/x}", "at-port"},
        {"{context-ids: 8-5}", "context-ids"},
        {"{context-ids: 5-8, profiles: [{id: 6}]}", "profile 6 would be overwritten"},
        {"{profiles: [{id: 6}, {id: 6}]}", "an earlier profile"},
        {"{dhcp-client: udhcpc}", "{interface}"},
        {"{type: static, sessions: [{interface: a}, {interface: a}]}", "an earlier session"},
        {"{type: static, sessions: [{interface: a, gateway4: '::1'}]}", "IPv4"},
    };
    for (const auto& mistake : mistakes) {
        EXPECT_THAT([&] { modemSettings(mistake.first); },
                    testing::ThrowsMessage<ursp::Error>(testing::AllOf(testing::StartsWith("urspd.yaml:1"),
                                                                       testing::HasSubstr(mistake.second))));
    }
}

TEST(DnnsSection, NamesMatchInAnyCaseAndPathsStartAtTheFile) {
    const auto config =
        parseConfig("dnns: {Corp: {user: router7, password-file: corp.secret, auth: chap}, plain: }",
                    "/etc/urspd/urspd.yaml");
    EXPECT_EQ(config.dnns,
              (DnnTable{{"corp", {"router7", "/etc/urspd/corp.secret", Auth::Chap}}, {"plain", {}}}));
    const CredentialStore store({{"corp", {.user = "router7"}}, {"plain", {}}});
    EXPECT_EQ(store.find("CORP"), Credentials{.user = "router7"});
    EXPECT_EQ(store.find("plain"), std::nullopt);
    EXPECT_EQ(store.find(std::nullopt), std::nullopt);
}

TEST(DnnsSection, MistakesAreNamed) {
    const std::pair<std::string, const char*> mistakes[] = {
        {"[corp]", "expected a map"},
        {"{corp: {password-file: a}}", "\"user\" is missing"},
        {"{corp: {user: a, password: b}}", "password-file"},
        {"{corp: {user: a, auth: eap}}", "auth"},
        {R"({corp: {user: "a\rAT"}})", "printable"},
        {"{corp: {}, corp.: {}}", "an earlier entry"},
    };
    for (const auto& mistake : mistakes) {
        EXPECT_THAT([&] { parseConfig("dnns: " + mistake.first, "urspd.yaml"); },
                    testing::ThrowsMessage<ursp::Error>(testing::HasSubstr(mistake.second)));
    }
}

TEST(BestOffer, HasWhatIsAskedForAndAsLittleElseAsPossible) {
    using ursp::SessionType;
    const ursp::Snssai slice{1};
    const std::vector<SessionRequest> offers{{.dnn = "corp", .snssai = slice},
                                             {.dnn = "corp", .type = SessionType::Ipv4, .sscMode = 1}};
    EXPECT_EQ(bestOffer(offers, {.dnn = "CORP"}), 1U);
    EXPECT_EQ(bestOffer(offers, {.snssai = slice}), 0U);
    EXPECT_EQ(bestOffer(offers, {.dnn = "corp", .type = SessionType::Ipv6}), 0U);
    EXPECT_EQ(bestOffer(offers, {.dnn = "corp", .sscMode = 2}), 0U);
    EXPECT_EQ(bestOffer(offers, {.dnn = "corp", .snssai = ursp::Snssai{2}}), std::nullopt);
    EXPECT_EQ(bestOffer(offers, {.dnn = "other"}), std::nullopt);
    EXPECT_EQ(bestOffer(offers, {.type = SessionType::Ethernet}), std::nullopt);
}

}  // namespace
}  // namespace urspd
