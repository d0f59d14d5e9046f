#include <fstream>

#include <gmock/gmock.h>
#include <nlohmann/json.hpp>

#include "probe/advice.hpp"
#include "probe/privacy.hpp"
#include "probe/report.hpp"

namespace urspd::probe {
namespace {

namespace fs = std::filesystem;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;
using testing::Pair;
using testing::StartsWith;
using Kind = ModemPort::Kind;

/// A folder laid out as Linux lays out /sys.
class Discovery : public testing::Test {
protected:
    void TearDown() override { fs::remove_all(sys); }

    void addUsbPort(const std::string& device, const std::string& number, const std::string& driver,
                    const std::string& subsystem, const std::string& name) {
        const auto interface = sys / "devices" / device / (device + ":1." + number);
        // A serial port hangs from a device of its own below the interface.
        const auto parent = subsystem == "tty" ? interface / name : interface;
        fs::create_directories(parent / subsystem / name);
        fs::create_directories(sys / "class" / subsystem);
        fs::create_directory_symlink(parent, parent / subsystem / name / "device");
        fs::create_directory_symlink(parent / subsystem / name, sys / "class" / subsystem / name);
        if (!fs::is_symlink(interface / "driver")) {
            fs::create_directory_symlink("../drivers/" + driver, interface / "driver");
        }
        std::ofstream(interface / "bInterfaceNumber") << number << '\n';
        std::ofstream(sys / "devices" / device / "idVendor") << "2c7c\n";
    }

    const fs::path sys = fs::temp_directory_path() / ("urspd-sysfs-" + std::to_string(getpid()));
};

TEST_F(Discovery, FindsModemsAndPassesOverAdaptersAndCables) {
    addUsbPort("1-1", "00", "cdc_ether", "net", "eth1");
    addUsbPort("1-2", "00", "ftdi_sio", "tty", "ttyUSB9");
    addUsbPort("2-1", "04", "qmi_wwan", "net", "wwan0");
    addUsbPort("2-1", "04", "qmi_wwan", "usbmisc", "cdc-wdm0");
    addUsbPort("2-1", "00", "option", "tty", "ttyUSB0");
    addUsbPort("2-1", "02", "option", "tty", "ttyUSB1");
    addUsbPort("2-1", "0a", "option", "tty", "ttyUSB2");
    addUsbPort("2-2", "00", "cdc_ether", "net", "usb0");
    addUsbPort("2-2", "02", "option", "tty", "ttyUSB3");

    const auto modems = findModems(sys);
    ASSERT_EQ(modems.size(), 2U);
    EXPECT_EQ(modems[0].first(Kind::Qmi)->device, "/dev/cdc-wdm0");
    EXPECT_THAT(modems[0].atCandidates(), ElementsAre("/dev/ttyUSB2", "/dev/ttyUSB1"));
    EXPECT_THAT(*modems[0].udevRuleForAtPort(), HasSubstr(R"("2c7c", ENV{ID_USB_INTERFACE_NUM}=="0a")"));

    const auto advice = advise({}, {.modem = modems[1]});
    EXPECT_THAT(advice.slices, StartsWith("no:"));
    EXPECT_THAT(advice.configuration, ElementsAre(Pair("type", "static")));
    EXPECT_EQ(advice.staticLink, "usb0");
    EXPECT_THAT(advice.steps, ElementsAre(HasSubstr("QMI")));
}

TEST_F(Discovery, APcieModemIsLeftToModemManager) {
    const auto port = sys / "class/wwan/wwan0qmi0";
    fs::create_directories(port);
    fs::create_directories(sys / "devices/pci/wwan0");
    fs::create_directory_symlink(sys / "devices/pci/wwan0", port / "device");
    std::ofstream(port / "type") << "QMI\n";

    const auto modems = findModems(sys);
    ASSERT_EQ(modems.size(), 1U);
    const auto advice = advise({.modules = {{"rmnet", Module::Missing}}}, {.modem = modems[0]});
    EXPECT_THAT(advice.configuration, ElementsAre(Pair("type", "modemmanager")));
    EXPECT_THAT(advice.severalSessions, StartsWith("no:"));
}

TEST(ProbeAdvice, SlicesAreJudgedByTheListOfContexts) {
    const auto verdict = [](const std::string& line) {
        const AtFacts at{.answers = {{"+CGDCONT?", std::vector{line}}}};
        return advise({}, {.modem = {.usbId = "2c7c:0801", .ports = {{Kind::Qmi}}}, .at = at}).slices;
    };
    EXPECT_THAT(verdict(R"(+CGDCONT: 1,"IP","a","",0,0,0,0)"), StartsWith("probably not:"));
    EXPECT_THAT(verdict(R"(+CGDCONT: 1,"IP","a","",0,0,0,0,,,,,,,,,"",,,,0)"), StartsWith("probably:"));
    EXPECT_THAT(verdict(R"(+CGDCONT: 4,"IP","a","",0,0,0,0,,,,,,,,0,"01.00000B",,,,0)"), StartsWith("yes:"));
}

TEST(ProbePrivacy, WhatElseAPortSaysIsDropped) {
    const auto reply = "AT+CGDCONT?\n+CMT: \"+15555550123\"\nsee you at noon\n+CGDCONT: 1,\"IP\"\n";
    EXPECT_THAT(linesAnswering("+CGDCONT?", reply), ElementsAre("+CGDCONT: 1,\"IP\""));
    EXPECT_THAT(linesAnswering("+CGMM", "AT+CGMM\nRING\nRM520N\n+CLIP: \"555\"\n"), ElementsAre("RM520N"));
}

TEST(ProbePrivacy, NoIdentityAddressOrPolicyIsReported) {
    const auto lines = [](const char* line) { return std::vector<std::string>{line}; };
    const AtFacts at{.answers = {{"+CGSN", lines("+CGSN: \"490154203237518\"")},
                                 {"+CGMR", lines("R03 ICCID 8900101000000000012 tel +15555550123 \x1b[2J")},
                                 {"+CGDCONT?", lines(R"(+CGDCONT: 1,"IP","corp","203.0.113.9",0,0)")},
                                 {"+CRUEPOLICY?", lines(R"(+CRUEPOLICY: 0,2,"ABCD")")}}};
    const auto text = report({.modems = {{.qmi = Failure{"IMSI 001010123456789"}, .at = at}}}).dump();
    for (const char* secret :
         {"3237518", "0000000012", "5550123", "\\u001b", "203.0.113", "ABCD", "0123456789"}) {
        EXPECT_THAT(text, Not(HasSubstr(secret)));
    }
    EXPECT_THAT(text, HasSubstr("R03 ICCID *"));
    EXPECT_THAT(text, HasSubstr(R"(\"corp\",\"*\",0,0)"));
}

}  // namespace
}  // namespace urspd::probe
