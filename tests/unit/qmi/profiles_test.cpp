#include "qmi/profiles.hpp"

#include <gmock/gmock.h>

#include "config/config.hpp"

namespace urspd::qmi {
namespace {

using testing::HasSubstr;
using testing::ThrowsMessage;
using ursp::SessionType;

constexpr auto dual = SessionType::Ipv4v6;
const SessionRequest plain{.dnn = "corp"};
const SessionRequest gold{.dnn = "corp", .snssai = ursp::Snssai{1, 1}, .type = dual};
const SessionRequest silver{.dnn = "corp", .snssai = ursp::Snssai{1, 2}, .type = dual};

auto refuses(const char* words) {
    return ThrowsMessage<ursp::Error>(HasSubstr(words));
}

TEST(QmiWay, OnlyWhatAnApnCannotSayNeedsAContext) {
    EXPECT_EQ(chooseWay({}, {}, plain), Way(way::ByApn{}));
    EXPECT_EQ(chooseWay({}, {}, {.dnn = "corp", .sscMode = 1}), Way(way::ByApn{}));
    EXPECT_EQ(chooseWay({}, {}, {.dnn = "corp", .sscMode = 2}), Way(way::OwnContext{}));
    EXPECT_EQ(chooseWay({}, {}, gold), Way(way::OwnContext{}));
    EXPECT_THAT([] { chooseWay({}, {}, {.dnn = "a\"b"}); }, refuses("characters"));
    EXPECT_THAT([] { chooseWay({}, {}, {.rsn = 1}); }, refuses("redundant"));
}

TEST(QmiWay, ARequestWithoutASliceAvoidsTheContextsThatHoldOne) {
    EXPECT_EQ(chooseWay({}, {{4, gold}}, plain), Way(way::OwnContext{}));
    EXPECT_EQ(chooseWay({}, {{4, gold}}, {.dnn = "other"}), Way(way::ByApn{}));
    const Contexts contexts{
        {1, {.dnn = "corp", .type = SessionType::Ipv4}}, {2, {.dnn = "CORP", .type = dual}}, {4, gold}};
    EXPECT_EQ(chooseWay({}, contexts, plain), Way(way::StoredContext{2, plain}));
}

TEST(QmiWay, AListedProfileIsRefusedIfTheModemShowsAnotherSlice) {
    const std::vector<ModemProfile> listed{{5, gold}};
    EXPECT_EQ(std::get<way::StoredContext>(chooseWay(listed, {}, gold)).id, 5);
    EXPECT_THAT([&] { chooseWay(listed, {{5, silver}}, gold); }, refuses("does not have the slice"));
}

TEST(QmiProfile, IsFoundByItsContextNumberAndChecked) {
    const std::vector<Profile> profiles{
        {4, 5, "corp", dual}, {5, 6, "other", dual}, {6, 7, "corp", SessionType::Ipv6}};
    EXPECT_EQ(profileOf({5, gold}, profiles, {}).index, 4);
    EXPECT_THAT([&] { profileOf({6, gold}, profiles, {}); }, refuses("\"other\""));
    EXPECT_THAT([&] { profileOf({4, gold}, profiles, {}); }, refuses("no QMI profile"));
    const way::StoredContext ipv4{7, {.dnn = "corp", .type = SessionType::Ipv4}};
    EXPECT_THAT([&] { profileOf(ipv4, profiles, {}); }, refuses("ipv6"));
    EXPECT_EQ(familiesToAsk(gold, profiles[2]), std::vector{ursp::Family::Ipv6});
}

TEST(QmiProfile, WithoutContextNumbersIsTakenOnlyIfNoOtherCouldBeIt) {
    const std::vector<Profile> profiles{{4, {}, "corp", dual}, {5, {}, "corp", dual}};
    EXPECT_EQ(profileOf({5, silver}, profiles, {{4, gold}, {5, silver}}).index, 5);
    // Index 5 has the right APN and type, and is context 6.
    EXPECT_THAT([&] { profileOf({5, gold}, profiles, {{5, gold}, {6, silver}}); }, refuses("does not tell"));
    EXPECT_EQ(profileOf({9, gold}, {profiles[0]}, {}).index, 4);
}

TEST(QmiSettings, NeedOnlyTheType) {
    const auto read = [](const std::string& keys) {
        return std::get<ProviderSettings>(parseConfig("modem: {type: qmi" + keys + "}", "urspd.yaml").modem);
    };
    EXPECT_EQ(read(""), (ProviderSettings{"org.urspd.Qmi", true, QmiSettings{}}));
    EXPECT_EQ(
        read(", device: /dev/m, at-port: /dev/a, context-ids: 5-8, multiplex: never, allow-roaming: false"),
        (ProviderSettings{"org.urspd.Qmi", false,
                          QmiSettings{"/dev/m", "/dev/a", {}, ContextIdRange{5, 8}, false}}));
    EXPECT_THAT([&] { read(", device: 490154203237518"); }, refuses("/dev/cdc-wdm0"));
    EXPECT_THAT([&] { read(", name: a.b"); }, refuses("name"));
    EXPECT_THAT([&] { read(", context-ids: 5-8, profiles: [{id: 5}]"); }, refuses("overwritten"));
}

}  // namespace
}  // namespace urspd::qmi
