#include "modem/modemmanager/multiplexing.hpp"

#include <gmock/gmock.h>

#include "modem/modemmanager/problems.hpp"

namespace urspd::mm {
namespace {

using testing::HasSubstr;
using Setting = ModemManagerSettings::Multiplex;

class ManagedMultiplexing : public testing::Test {
protected:
    std::string choice(bool avoid = false) const {
        const auto link = chooseMultiplexing(settings, modem, avoid);
        if (const auto* none = std::get_if<NoLink>(&link)) {
            return none->needsProbing ? "probe" : none->reason;
        }
        constexpr std::array words{"plain", "requested", "required"};
        return words.at(static_cast<std::size_t>(std::get<Multiplexing>(link)) - 1);
    }
    std::string problems(const Circumstances& circumstances = {}) const {
        std::string text;
        for (const auto& problem : findProblems(settings, modem, circumstances)) {
            text += problem.text + "; " + problem.remedy + "\n";
        }
        return text;
    }
    void becomeMbim() {
        modem.protocol = Protocol::Mbim;
        modem.drivers = {"cdc_mbim"};
    }

    ModemManagerSettings settings;
    ModemView modem{.drivers = {"qmi_wwan"},
                    .protocol = Protocol::Qmi,
                    .netPorts = {"wwan0"},
                    .canMultiplex = true,
                    .host = {.version = {1, 22}, .passThrough = false}};
};

TEST_F(ManagedMultiplexing, QmiNeedsRmnetAndModemManager122) {
    EXPECT_EQ(choice(), "requested");
    EXPECT_THAT(problems(), Not(HasSubstr("multiplex")));
    modem.host.version = {1, 20};
    EXPECT_EQ(choice(), "plain");
    EXPECT_THAT(problems(), HasSubstr("before 1.22"));
    modem.host = {.version = {1, 24}, .hasLinkDriver = false};
    EXPECT_EQ(choice(), "plain");
    EXPECT_THAT(problems(), HasSubstr("CONFIG_RMNET"));
    settings.multiplex = Setting::Never;
    EXPECT_THAT(problems(), Not(HasSubstr("multiplex")));
}

TEST_F(ManagedMultiplexing, TheDriverTellsWhichKindOfLinkIsNeeded) {
    EXPECT_EQ(multiplexedLinkKind(modem), "rmnet");
    modem.host.passThrough.reset();
    EXPECT_EQ(multiplexedLinkKind(modem), std::nullopt);
    modem.drivers = {"mhi_net"};
    EXPECT_EQ(multiplexedLinkKind(modem), "rmnet");
    becomeMbim();
    EXPECT_EQ(multiplexedLinkKind(modem), "vlan");
}

TEST_F(ManagedMultiplexing, NoPlainBearerFollowsRmnetsFormatOnModemManager120) {
    modem.host = {.version = {1, 20}, .passThrough = true};
    EXPECT_EQ(choice(), "probe");
    modem.bearers[1] = {.connected = true, .multiplexed = true};
    EXPECT_EQ(choice(), "required");
    settings.multiplex = Setting::Never;
    EXPECT_THAT(choice(), HasSubstr("would crash"));
    EXPECT_FALSE(worthTryingPlain({}, modem, {MM_CORE_ERROR_DBUS_PREFIX ".Failed", ""}));
}

TEST_F(ManagedMultiplexing, QmiBearersConnectSideBySideOnceOneHasWorked) {
    EXPECT_FALSE(connectsSideBySide(modem, Multiplexing::Required));
    modem.experience.multiplexingWorks = true;
    EXPECT_EQ(choice(), "required");
    EXPECT_TRUE(connectsSideBySide(modem, Multiplexing::Required));
    EXPECT_FALSE(connectsSideBySide(modem, Multiplexing::None));
}

TEST_F(ManagedMultiplexing, MbimFallsBackToSessionZeroUnlessTheNetworkSaidNo) {
    becomeMbim();
    const BusFailure firmware{"org.freedesktop.libmbim.Error.Status.InvalidParameters", ""};
    EXPECT_EQ(choice(), "required");
    EXPECT_TRUE(connectsSideBySide(modem, Multiplexing::Required));
    EXPECT_TRUE(worthTryingPlain(settings, modem, firmware));
    EXPECT_EQ(choice(true), "plain");
    EXPECT_FALSE(worthTryingPlain(settings, modem,
                                  {MM_MOBILE_EQUIPMENT_ERROR_DBUS_PREFIX ".MissingOrUnknownApn", ""}));
    modem.experience.multiplexingWorks = true;
    EXPECT_FALSE(worthTryingPlain(settings, modem, firmware));
}

TEST_F(ManagedMultiplexing, TheLastFreePortIsSharedAndATakenOneIsNamed) {
    modem.netPorts = {"wwan0", "wwan1"};
    EXPECT_EQ(choice(), "plain");
    modem.bearers[3] = {.settings = {.apn = "internet"}, .connected = true};
    EXPECT_EQ(choice(), "requested");
    modem.netPorts.pop_back();
    for (const auto setting : {Setting::Auto, Setting::Always, Setting::Never}) {
        settings.multiplex = setting;
        EXPECT_THAT(choice(), HasSubstr("in use by bearer 3 (\"internet\")"));
    }
    EXPECT_TRUE(portHolders(modem, {3}).empty());
}

using ManagedProblems = ManagedMultiplexing;

TEST_F(ManagedProblems, ARadioThatStaysOffPointsAtTheReservedAtPortOfAnMbimModem) {
    becomeMbim();
    settings.atPort = "/dev/wwan0at0";
    EXPECT_THAT(problems({.enableFailure = "Invalid transition"}), HasSubstr("remove modem.at-port"));
    modem.hasAtPort = true;
    EXPECT_THAT(problems({.enableFailure = "Invalid transition"}), Not(HasSubstr("remove modem.at-port")));
    EXPECT_EQ(problems(), "");
}

TEST_F(ManagedProblems, AQuectelInEcmModeIsToldTheCommand) {
    modem = {.plugin = "quectel", .quectel = true, .netPorts = {"usb0"}, .host = {.version = {1, 24}}};
    EXPECT_THAT(problems(), HasSubstr("usbnet"));
}

}  // namespace
}  // namespace urspd::mm
