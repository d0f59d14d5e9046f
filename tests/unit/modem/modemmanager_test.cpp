#include <gmock/gmock.h>

#include "modem/modemmanager/causes.hpp"
#include "modem/modemmanager/network_state.hpp"
#include "modem/modemmanager/plan.hpp"
#include "modem/modemmanager/records.hpp"

namespace urspd::mm {
namespace {

using Keys = BusValue::Dictionary;
using List = BusValue::List;
using testing::HasSubstr;
using testing::Optional;
using ursp::IpPrefix;
using ursp::SessionType;
using ursp::Snssai;

Keys::value_type modemObject(int number, Keys properties) {
    properties.insert(properties.end(), {{"State", 8}});
    return {"/org/freedesktop/ModemManager1/Modem/" + std::to_string(number),
            Keys{{MM_DBUS_INTERFACE_MODEM, properties}}};
}

ModemView viewOf(const Keys& properties) {
    return readModem(Keys{modemObject(0, properties)}, std::nullopt, "").value();
}

Bearer connectedBearer(const Keys& ipv4, const Keys& ipv6) {
    return readBearer(
        "/Bearer/3",
        Keys{{"Connected", true}, {"Interface", "qmapmux0.0"}, {"Ip4Config", ipv4}, {"Ip6Config", ipv6}});
}

std::string whyImpossible(const ModemManagerSettings& settings, Protocol protocol,
                          const SessionRequest& request) {
    const auto chosen = chooseWay(settings, {.protocol = protocol, .netPorts = {"wwan0"}}, request);
    return std::holds_alternative<way::Impossible>(chosen) ? std::get<way::Impossible>(chosen).reason : "";
}

TEST(ManagedView, TakesTheNamedModemElseKeepsItsOwnElseOneThatWorks) {
    const Keys objects{modemObject(10, {{"Device", "usb1"}}), modemObject(2, {{"State", -1}}),
                       modemObject(9, {})};
    EXPECT_EQ(objectNumber(readModem(objects, std::nullopt, "").value().path), 9U);
    EXPECT_EQ(objectNumber(readModem(objects, std::nullopt, objects[0].first).value().path), 10U);
    EXPECT_EQ(objectNumber(readModem(objects, "usb1", "").value().path), 10U);
    EXPECT_FALSE(readModem(objects, "usb2", ""));
}

TEST(ManagedView, ThePrimaryPortTellsTheProtocolOfAModemThatHasBoth) {
    const List ports{List{"ttyUSB0", 3U}, List{"cdc-wdm0", 7U}, List{"cdc-wdm1", 6U}, List{"wwan0", 2U}};
    EXPECT_EQ(viewOf({{"Ports", ports}, {"PrimaryPort", "cdc-wdm0"}}).protocol, Protocol::Mbim);
    EXPECT_EQ(viewOf({{"Ports", ports}, {"PrimaryPort", "cdc-wdm1"}}).protocol, Protocol::Qmi);
    EXPECT_EQ(viewOf({{"Ports", ports}, {"PrimaryPort", "ttyUSB0"}}).protocol, Protocol::At);
    EXPECT_THAT(viewOf({{"Ports", ports}}).netPorts, testing::ElementsAre("wwan0"));
}

TEST(ManagedView, ARegisteredModemMayBeDetachedOrRoaming) {
    const auto view = [](std::uint32_t registration, std::uint32_t packetService) {
        const Keys modem3gpp{{"RegistrationState", registration}, {"PacketServiceState", packetService}};
        const Keys interfaces{{MM_DBUS_INTERFACE_MODEM, Keys{{"State", 8}}},
                              {MM_DBUS_INTERFACE_MODEM_MODEM3GPP, modem3gpp}};
        return readModem(Keys{{"/Modem/0", interfaces}}, std::nullopt, "").value();
    };
    EXPECT_TRUE(view(1, 1).detached);
    EXPECT_FALSE(view(1, 2).detached);
    EXPECT_FALSE(view(2, 1).detached);
    EXPECT_EQ(view(5, 2).network.roaming, true);
    EXPECT_EQ(view(2, 1).network.roaming, std::nullopt);
}

TEST(ManagedView, VersionsCompareByNumber) {
    EXPECT_EQ(readVersion(Keys{{"Version", "1.20.4"}}), (Version{1, 20}));
    EXPECT_GT(readVersion(Keys{{"Version", "1.100-rc1"}}), (Version{1, 24}));
    EXPECT_EQ(readVersion(Keys{{"Version", "unknown"}}), Version{});
}

TEST(ManagedNetwork, OnlyStandaloneNrIs5gs) {
    EXPECT_EQ(networkState(viewOf({{"AccessTechnologies", 0x8000U}}), {}).system, System::FiveGs);
    EXPECT_EQ(networkState(viewOf({{"AccessTechnologies", 0xc000U}}), {}).system, System::Eps);
    EXPECT_EQ(networkState(viewOf({{"AccessTechnologies", 0x4000U}}), {}).system, System::Eps);
}

TEST(ManagedNetwork, AnOldModemManagersLteBesideNrOnMbimIs4gOnlyIfTheAtPortAgrees) {
    ModemView modem{.protocol = Protocol::Mbim, .technologies = 0xc000, .host = {.version = {1, 20}}};
    EXPECT_EQ(networkState(modem, {}).system, System::FiveGs);
    EXPECT_EQ(networkState(modem, {.registered = false}).system, System::Eps);
    modem.host.version = {1, 22};
    EXPECT_EQ(networkState(modem, {}).system, System::Eps);
}

TEST(ManagedView, TheHomeNetworkComesFromTheSimElseFromTheImsi) {
    const auto home = [](const Keys& sim, std::optional<ursp::Plmn> serving = {}) {
        NetworkState network{.plmn = serving};
        readSim(sim, network);
        return toString(network.homePlmn.value());
    };
    EXPECT_EQ(home({{"Imsi", "262011234567890"}, {"OperatorIdentifier", "262011"}}), "262-011");
    EXPECT_EQ(home({{"Imsi", "262011234567890"}}), "262-01");
    EXPECT_EQ(home({{"Imsi", "310260123456789"}}), "310-260");
    EXPECT_EQ(home({{"Imsi", "405857123456789"}}, ursp::Plmn::parse("405-857")), "405-857");
}

TEST(ManagedView, ABearerHasTheFamiliesWithAMethod) {
    const Keys ipv4{
        {"method", 2U}, {"address", "10.0.0.2"}, {"prefix", 30U}, {"gateway", "0.0.0.0"}, {"mtu", 1500U}};
    const Keys ipv6{{"method", 2U},
                    {"address", "2001:db8::2"},
                    {"prefix", 64U},
                    {"dns1", "2001:db8::53"},
                    {"mtu", 1400U}};
    const Session expected{.id = 3,
                           .interface = "qmapmux0.0",
                           .ipv4 = IpPrefix::parse("10.0.0.2/30"),
                           .ipv6 = IpPrefix::parse("2001:db8::2/64"),
                           .dns = {ursp::IpAddress::parse("2001:db8::53")},
                           .mtu = 1400};
    EXPECT_EQ(connectedBearer(ipv4, ipv6).session, expected);
    EXPECT_EQ(connectedBearer({{"method", 0U}}, ipv6).session.type, SessionType::Ipv6);
    EXPECT_EQ(connectedBearer({}, {{"method", 3U}, {"address", "fe80::2"}, {"prefix", 64U}}).session.ipv6,
              IpPrefix::parse("fe80::2/64"));
    EXPECT_TRUE(connectedBearer({{"method", 3U}}, {}).needsDhcp);
    EXPECT_THAT(connectedBearer({{"method", 1U}}, {}).flaw, Optional(HasSubstr("PPP")));
}

TEST(ManagedCauses, ComeFromTheNameElseFromTheText) {
    const std::string family = "org.freedesktop.ModemManager1.Error.MobileEquipment.";
    EXPECT_EQ(rejectionFor({family + "InsufficientResources", ""}).cause, 26);
    EXPECT_EQ(rejectionFor({family + "InsufficientResourcesForSlice", ""}).cause, 69);
    EXPECT_EQ(rejectionFor({family + "Unknown", "Unsupported error (67): none"}).cause, 67);
    EXPECT_EQ(rejectionFor({family + "Unknown", "Unsupported error (999)"}).cause, std::nullopt);
    EXPECT_EQ(rejectionFor({"org.freedesktop.DBus.Error.NoReply", ""}).cause, std::nullopt);
}

TEST(ManagedPlan, ASliceIsNeverServedByDnnAlone) {
    const SessionRequest request{.dnn = "corp", .snssai = Snssai{1}};
    const ModemManagerSettings equipped{.profiles = {{5, request}}, .contextIds = ContextIdRange{6, 7}};
    EXPECT_THAT(whyImpossible(equipped, Protocol::Mbim, request), HasSubstr("slice to an MBIM modem"));
    EXPECT_THAT(whyImpossible({}, Protocol::Qmi, request), HasSubstr("modem.profiles"));
    EXPECT_THAT(whyImpossible({.profiles = {{5, {.dnn = "corp"}}}}, Protocol::At, request),
                HasSubstr("slice"));
    EXPECT_EQ(std::get<way::ListedProfile>(
                  chooseWay(equipped, {.protocol = Protocol::Qmi, .netPorts = {"wwan0"}}, request))
                  .entry.id,
              5);
    EXPECT_EQ(whyImpossible(equipped, Protocol::Mbim, {.dnn = "corp", .sscMode = 1}), "");
    EXPECT_THAT(whyImpossible({}, Protocol::At, {.sscMode = 3}), HasSubstr("SSC mode"));
    EXPECT_THAT(whyImpossible({}, Protocol::At, {.dnn = "a\"b"}), HasSubstr("characters"));
}

TEST(ManagedPlan, ADnnAloneNeverPicksUpAProfileWithASlice) {
    const ModemManagerSettings settings{.profiles = {{5, {.dnn = "corp", .snssai = Snssai{1}}}}};
    const Profile wanted{.apn = "corp", .type = SessionType::Ipv4};
    const StoredProfile sliced{{5, "corp", SessionType::Ipv4}};
    EXPECT_TRUE(
        std::holds_alternative<way::Apn>(chooseWay(settings, {.netPorts = {"wwan0"}}, {.dnn = "corp"})));
    EXPECT_EQ(avoidSlices(settings, {sliced}, wanted), std::nullopt);
    EXPECT_EQ(avoidSlices(settings, {sliced, {{6, "Corp", SessionType::Ipv4}}}, wanted).value().id, 6);
    EXPECT_EQ(avoidSlices(settings, {StoredProfile{{5, "corp", SessionType::Ipv6}}}, wanted), wanted);
}

TEST(ManagedPlan, AProfileGetsATypeOnlyOnMbimAndCredentialsOnlyWhereTheyAreUsed) {
    const auto keys = [](Protocol protocol, std::optional<int> id) {
        return bearerSettings({}, {.protocol = protocol}, {id, "corp", SessionType::Ipv6}, Multiplexing::None,
                              Credentials{"a", "b"});
    };
    EXPECT_EQ(keys(Protocol::Mbim, 5).number<int>("ip-type"), 2);
    EXPECT_EQ(keys(Protocol::Qmi, 5).find("ip-type"), nullptr);
    EXPECT_EQ(keys(Protocol::Qmi, 5).find("password"), nullptr);
    EXPECT_EQ(keys(Protocol::At, 5).text("password"), "b");
    EXPECT_EQ(keys(Protocol::Qmi, std::nullopt).number<int>("allowed-auth"), 6);
}

TEST(ManagedPlan, ABearerWhoseProfileCouldNotBeLoadedIsNotDeletedWhereThatAborts) {
    const BusFailure unloadable{"org.freedesktop.libqmi.Error",
                                "Couldn't load settings from profile index 5: x"};
    EXPECT_TRUE(unsafeToDelete({.protocol = Protocol::Qmi, .host = {.version = {1, 22}}}, unloadable));
    EXPECT_FALSE(unsafeToDelete({.protocol = Protocol::Qmi, .host = {.version = {1, 24}}}, unloadable));
    EXPECT_FALSE(unsafeToDelete({.protocol = Protocol::Qmi}, {"Error", "Unknown error"}));
}

TEST(ManagedPlan, AVisitedNetworksSliceCountsByItsHomeName) {
    EXPECT_TRUE(grantsSlice({9, 9, 1, 2}, {1, 2}));
    EXPECT_FALSE(grantsSlice({1, 3}, {1, 2}));
}

TEST(ManagedRecords, SurviveAsTextAndDamageOwnsNothing) {
    const SessionRequest request{"corp", Snssai{1, 2}, SessionType::Ipv4, 2, ursp::Access::Non3gpp};
    const auto lease =
        dhcp::parseLease("10.0.0.2,255.255.255.252,10.0.0.1 10.0.0.3,192.0.2.1 192.0.2.2,1400");
    const auto text =
        toText({":1.7", {{4, {.ours = true, .request = request, .sliceConfirmed = false, .lease = lease}}}});
    const auto record = recordsFromText(text).bearers.at(4);
    EXPECT_TRUE(record.ours);
    EXPECT_FALSE(record.sliceConfirmed);
    EXPECT_EQ(record.request, request);
    EXPECT_EQ(record.lease, lease);
    EXPECT_TRUE(recordsFromText(text.substr(0, text.size() / 2)).bearers.empty());
}

TEST(DhcpLease, NeedsOnlyASensibleAddress) {
    EXPECT_EQ(dhcp::parseLease("10.0.0.2,,,,68"), dhcp::Lease{IpPrefix::parse("10.0.0.2/32")});
    EXPECT_THROW(dhcp::parseLease("10.0.0.2,0.0.0.0,,,"), ursp::Error);
    EXPECT_THROW(dhcp::parseLease(""), ursp::Error);
}

}  // namespace
}  // namespace urspd::mm
