#include "qmi/calls.hpp"

#include <gmock/gmock.h>

#include "modem/provider/dictionaries.hpp"
#include "qmi/notes.hpp"

namespace urspd::qmi {
namespace {

using Source = CallFailure::Source;
using ursp::Family;
using ursp::IpAddress;
using ursp::IpPrefix;

const CallSettings ipv4Call{
    Family::Ipv4, IpPrefix::parse("10.0.0.2/30"), {IpAddress::parse("10.0.0.1"), IpAddress()}, 1400};
const CallSettings ipv6Call{Family::Ipv6, IpPrefix::parse("2001:db8::2/64"), {}, 1360};
const Session asked{
    .id = 3, .interface = "qmimux0", .request = {.dnn = "corp", .type = ursp::SessionType::Ipv4v6}};

TEST(QmiFailure, OnlyTheNetworksReasonIsACause) {
    EXPECT_EQ(rejectionFor({Source::Network, 69}).cause, 69);
    EXPECT_EQ(rejectionFor({Source::Network, 0x145}).cause, std::nullopt);
    const auto own = rejectionFor({Source::Modem, 241, "in-use"});
    EXPECT_EQ(own.cause, std::nullopt);
    EXPECT_THAT(own.reason, testing::HasSubstr("2:241 (in-use)"));
}

TEST(QmiFailure, TheOtherFamilyIsAskedForOnlyIfThatCanHelp) {
    EXPECT_TRUE(concernsOneFamily({Source::Network, 51}));
    EXPECT_TRUE(concernsOneFamily({Source::Modem, 208}));
    EXPECT_FALSE(concernsOneFamily({Source::Network, 26}));
    EXPECT_FALSE(concernsOneFamily({Source::Modem, 51}));
}

TEST(QmiSession, IsMadeOfItsCalls) {
    const auto both = withSettings(asked, {ipv4Call, ipv6Call});
    EXPECT_EQ(both.type, ursp::SessionType::Ipv4v6);
    EXPECT_EQ(both.cause, std::nullopt);
    EXPECT_EQ(both.ipv6, ipv6Call.address);
    EXPECT_EQ(both.dns, std::vector{ipv4Call.dns[0]});
    EXPECT_EQ(both.mtu, 1360U);
    EXPECT_EQ(withSettings(both, {ipv4Call}).cause, 50);
    EXPECT_EQ(withSettings(both, {ipv4Call}).ipv6, std::nullopt);
}

TEST(QmiSession, SurvivesAnAbsurdMaskOrMtuButNoAbsurdAddress) {
    const auto session = withSettings(asked, {{Family::Ipv4, IpPrefix::parse("10.0.0.2/0"), {}, 0}});
    EXPECT_EQ(session.ipv4, IpPrefix::parse("10.0.0.2/32"));
    EXPECT_EQ(session.mtu, 1500U);
    EXPECT_THROW(withSettings(asked, {{Family::Ipv4, IpPrefix::parse("0.0.0.0/30")}}), ursp::Error);
    EXPECT_THROW(withSettings(asked, {{Family::Ipv4}}), ursp::Error);
}

TEST(QmiSession, ServesAnotherRequestForItsApnUnlessItHasASlice) {
    SessionRecords records{
        {3, {.session = withSettings(asked, {ipv4Call}), .apn = "Corp.mnc001.mcc001.gprs"}}};
    EXPECT_EQ(sessionOfApn(records, "corp", {}), &records[3]);
    EXPECT_EQ(sessionOfApn(records, "corp", {.type = ursp::SessionType::Ipv6}), nullptr);
    EXPECT_EQ(sessionOfApn(records, "other", {}), nullptr);
    records[3].session.request.snssai = ursp::Snssai{1};
    EXPECT_EQ(sessionOfApn(records, "corp", {}), nullptr);
}

TEST(QmiNotes, ComeBackWholeOrNotAtAll) {
    Notes notes{.link = 7,
                .format = DataFormat{DataFormat::Framing::Qmap, 16384},
                .clients = {{1, 2}, {3, 1}},
                .nextId = 4};
    auto& record = notes.sessions[3] = {withSettings(asked, {ipv4Call, ipv6Call}),
                                        2,
                                        {{Family::Ipv4, 2, 9}, {Family::Ipv6, 5, ~0U}},
                                        "corp",
                                        5,
                                        false};
    record.session.request.snssai = ursp::Snssai{1, 0x7d0, 2, 3};
    record.session.sliceConfirmed = false;
    const auto text = encodeNotes(notes);
    EXPECT_EQ(decodeNotes(text), notes);
    EXPECT_THROW(decodeNotes(text.substr(0, text.size() / 2)), ursp::Error);
    EXPECT_THROW(decodeNotes(R"({"version":2)" + text.substr(text.find(','))), ursp::Error);
}

TEST(ProviderSide, ReadsWhatUrspdWritesAndWritesWhatItReads) {
    const Credentials credentials{"router7", "secret", Auth::Pap};
    const auto order = provider::readOrder(provider::writeRequest(asked.request, credentials, false));
    EXPECT_EQ(order.request, asked.request);
    EXPECT_EQ(order.credentials, credentials);
    EXPECT_FALSE(order.allowRoaming);

    const auto rejection =
        provider::readRejection(provider::writeRejection({68, std::chrono::seconds(5), {2}, "no"}));
    EXPECT_EQ(rejection.cause, 68);
    EXPECT_EQ(rejection.backoff, std::chrono::seconds(5));
    EXPECT_THAT(rejection.allowedSscModes, testing::ElementsAre(2));

    const NetworkState state{.registered = true,
                             .system = System::Eps,
                             .allowedNssai = std::vector<ursp::Snssai>(),
                             .cell = 0x912345678,
                             .roaming = false};
    const std::vector<ModemProblem> problems{{ModemProblem::Severity::Warning, "text", "remedy"}};
    EXPECT_EQ(provider::readState(provider::writeState(state, problems)), state);
    EXPECT_EQ(provider::readProblems(provider::writeState(state, problems)), problems);
}

}  // namespace
}  // namespace urspd::qmi
