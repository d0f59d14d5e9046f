#include <unistd.h>

#include <gmock/gmock.h>
#include <ursp/error.hpp>
#include <ursp/messages.hpp>

#include "modem/at/commands.hpp"
#include "modem/at/context_pool.hpp"
#include "modem/at/replies.hpp"

namespace urspd::at {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using ursp::Plmn;
using ursp::SessionType;
using ursp::Snssai;

SessionRequest corpSlice(const char* slice) {
    return {.dnn = "corp", .snssai = Snssai::parse(slice), .type = SessionType::Ipv4};
}

TEST(AtContext, SliceAndSscModeAndAccessAreValues17To19) {
    auto request = corpSlice("1-000001");
    request.sscMode = 1;
    request.access = ursp::Access::ThreeGpp;
    EXPECT_EQ(defineContext(5, request), R"(+CGDCONT=5,"IP","corp",,,,,,,,,,,,,,0,"01.000001",0)");
    EXPECT_EQ(defineContext(6, {.dnn = "corp"}), R"(+CGDCONT=6,"IPV4V6","corp")");
}

TEST(AtContext, ReadsBackWhatWasWritten) {
    const SessionRequest request{"a.b-c", Snssai{200, 0xabcdef, 1, 2}, SessionType::Ipv6, 3,
                                 ursp::Access::Non3gpp};
    EXPECT_EQ(readContexts("RING\r\n+CGDCONT: " + defineContext(7, request).substr(9)).at(7), request);
}

TEST(AtContext, ADnnCannotEndTheCommand) {
    for (const char* dnn : {"a\";+CFUN=0", "a\rAT+CFUN=0", "a b", "a\\22"}) {
        EXPECT_THROW(defineContext(1, {.dnn = dnn}), ursp::Error) << dnn;
    }
}

TEST(AtContext, OneWithAnUnreadableSliceIsNotTakenForOneWithout) {
    EXPECT_EQ(readContexts(R"(+CGDCONT: 5,"IP","corp",,,,,,,,,,,,,,0,"slice",0)").at(5), SessionRequest{});
}

TEST(AtContext, TheGrantedSliceMayBeOnEitherLineOrMissing) {
    const char* lines =
        "+CGCONTRDP: 5,5,\"corp\",\"10.0.0.2.255.0.0.0\"\n+CGCONTRDP: "
        "5,5,\"corp\",,,,,,,,,,,,,,,,3,1,0,\"02.0000A0;01\",0";
    EXPECT_EQ(readActiveContext(lines, 5).value().snssai, (Snssai{2, 0xa0, 1}));
    EXPECT_FALSE(readActiveContext(lines, 6));
    const auto terse = readActiveContext(R"(+CGCONTRDP: 5,5,"a.corp.MNC001.mcc001.gprs")", 5).value();
    EXPECT_EQ(terse.snssai, std::nullopt);
    EXPECT_EQ(terse.dnn, "a.corp");
}

TEST(AtContext, TheSliceIsFoundInTheStandardAndInTheShortListing) {
    const SessionRequest expected{"corp", Snssai{1, 0xb}, SessionType::Ipv4v6, 2, ursp::Access::Non3gpp};
    const auto contexts =
        readContexts(R"(+CGDCONT: 4,"IPV4V6","corp","0.0.0.0",0,0,0,0,,,,,,,,1,"01.00000B",1,,,0
        +CGDCONT: 5,"IPV4V6","corp","0.0.0.0",0,0,0,0,,,,,,,,,1,"01.00000B",1,,,0
        +CGDCONT: 6,"IPV4V6","corp","0.0.0.0",0,0,0,0,,,,,,,,,"",,,,0
        +CGDCONT: 7,"IPV4V6","corp","0.0.0.0",0,0,0,0,,,,,,,,,,"",,,,0)");
    EXPECT_EQ(contexts.at(4), expected);
    EXPECT_EQ(contexts.at(5), expected);
    EXPECT_EQ(contexts.at(6), (SessionRequest{.dnn = "corp", .type = SessionType::Ipv4v6}));
    EXPECT_EQ(contexts.at(7), contexts.at(6));
}

TEST(AtNssai, AMappedPartOfZerosIsNoMapping) {
    EXPECT_EQ(readAllowedNssai(R"(+C5GNSSAIRDP: "00101",0,"",9,"01.000001;00.000000")", std::nullopt),
              (Nssai{{1, 1}}));
}

TEST(AtNssai, IsThatOfTheServingNetwork) {
    const char* lines =
        "+C5GNSSAIRDP: 2,\"01\",5,\"03#1\"\r\n+C5GNSSAIRDP: "
        "\"00101\",2,\"01\",9,\"01:02.000001\"\r\n\"001001\",0,\"\",2,\"04\"";
    EXPECT_EQ(readAllowedNssai(lines, Plmn::parse("001-01")), (Nssai{{1}, {2, 1}}));
    EXPECT_EQ(readAllowedNssai(lines, Plmn::parse("001-001")), (Nssai{{4}}));
    EXPECT_EQ(readAllowedNssai(lines, Plmn::parse("262-01")), std::nullopt);
    EXPECT_EQ(readAllowedNssai(lines, std::nullopt), std::nullopt);
}

TEST(AtNssai, AShortOrDamagedListIsUnknownRatherThanEmpty) {
    EXPECT_EQ(readAllowedNssai(R"(+C5GNSSAIRDP: "00101",2,"01")", std::nullopt), std::nullopt);
    EXPECT_EQ(readAllowedNssai(R"(+C5GNSSAIRDP: "00101",0,"",5,"01:zz")", std::nullopt), std::nullopt);
}

TEST(AtNssai, SomeModemsCountTypesFromOne) {
    EXPECT_EQ(readAllowedNssaiType("+C5GNSSAIRDP: (1-4)"), 4);
    EXPECT_EQ(readAllowedNssaiType("+C5GNSSAIRDP: (0-4),(\"00101\")"), 3);
    EXPECT_EQ(readAllowedNssaiType(""), 3);
}

TEST(AtRegistration, AnswersAndReportsAreToldApart) {
    for (const char* line :
         {R"(+C5GREG: 2,1,"00A1B2","0012345678",11,2,"01")", R"(+C5GREG: 5,"000001","01",11,2,"01")",
          "+C5GREG: 1,000001,0012345678,11,2,01"}) {
        const auto registration = readRegistration(line).value();
        EXPECT_TRUE(registration.registered) << line;
        EXPECT_EQ(registration.allowedNssai, (Nssai{{1}})) << line;
    }
    EXPECT_FALSE(readRegistration("+C5GREG: 1,2").value().registered);
    EXPECT_TRUE(readRegistration("+C5GREG: 1").value().registered);
    EXPECT_FALSE(readRegistration("+C5GREG:"));
}

TEST(AtRegistration, HasTheWholeTrackingAreaAndCell) {
    const auto answer = readRegistration(R"(+C5GREG: 2,1,"690E0F","912345678",11)").value();
    EXPECT_EQ(answer.tac, 0x690e0fU);
    EXPECT_EQ(answer.cell, 0x912345678U);
    EXPECT_FALSE(answer.isReport);
    const auto report = readRegistration(R"(+C5GREG: 1,"1690E0F","1912345678",11)").value();
    EXPECT_FALSE(report.tac || report.cell);
    EXPECT_TRUE(report.isReport);
}

TEST(AtContext, APasswordCannotEndTheCommand) {
    EXPECT_EQ(defineCredentials(5, Credentials{"a\\", "\";+CFUN=0\r", Auth::Pap}),
              R"(+CGAUTH=5,1,"a\5C","\22;+CFUN=0\0D")");
}

TEST(AtPolicy, ComesAsAReportOrAnAnswer) {
    EXPECT_EQ(readPolicy(R"(+CRUEPOLICYU: 2,"aB01")"), (ursp::Bytes{0xab, 1}));
    EXPECT_EQ(readPolicy(R"(+CRUEPOLICY: 1,2,"ab01")"), (ursp::Bytes{0xab, 1}));
    EXPECT_EQ(readPolicy("+CRUEPOLICY: 1"), std::nullopt);
    EXPECT_THROW(readPolicy(R"(+CRUEPOLICYU: 3,"ab01")"), ursp::Error);
    EXPECT_THROW(readPolicy(R"(+CRUEPOLICYU: 2,"ab0x")"), ursp::Error);
}

TEST(AtPolicy, TheListBecomesACommand) {
    const std::vector<ursp::Sublist> lists{{Plmn::parse("001-01"), {{7, {}}}}};
    EXPECT_EQ(ursp::decodeCommand(commandAround(ursp::encodeSublists(lists))).sublists, lists);
}

TEST(AtPolicy, RepliesLoseTheirHeader) {
    const auto home = Plmn::parse("001-01");
    EXPECT_EQ(sendPolicyMessage(ursp::encodeMessage(ursp::Complete{1})), "+CSUEPOLICY=0");
    EXPECT_EQ(sendPolicyMessage(ursp::encodeMessage(ursp::CommandReject{1, {{home, {{7, 1}}}}})),
              R"(+CSUEPOLICY=1,9,"0100f110000700016f")");
    EXPECT_EQ(sendPolicyMessage(ursp::encodeMessage(ursp::StateIndication{1, {{home, {7}}}, 0x08})),
              R"(+CSUEPOLICY=2,7,"000500f1100007","08")");
}

class AtContextPool : public testing::Test {
protected:
    void SetUp() override { restart(); }
    void TearDown() override { std::filesystem::remove(memory); }

    void restart(const char* modem = "imei firmware") {
        const auto run = [this](const std::string& command, const Done& done) {
            done(needsSscMode && command.find(",,\"") != std::string::npos ? Reply{"ERROR"}
                                                                           : Reply{{}, answer(command)});
        };
        pool_.emplace(ContextIdRange{5, 6}, run, memory).setModem(modem);
    }
    /// A null slice is none.
    std::variant<int, Rejection> provide(const char* slice, const std::set<int>& reserved = {}) {
        std::variant<int, Rejection> result;
        pool_->provide(
            slice != nullptr ? corpSlice(slice) : SessionRequest{.dnn = "corp", .type = SessionType::Ipv4},
            reserved, [&](const auto& provided) { result = provided; });
        return result;
    }
    int idFor(const char* slice, const std::set<int>& reserved = {}) {
        return std::get<int>(provide(slice, reserved));
    }

    std::string answer(const std::string& command) {
        if (command.starts_with("+CGDCONT=")) {
            const auto values = command.substr(9);
            written.push_back(std::stoi(values));
            stored[written.back()] = keepsSlices ? values : values.substr(0, values.find(",,"));
            return "";
        }
        std::string definitions;
        for (const auto& [id, values] : stored) {
            definitions += "+CGDCONT: " + values + "\n";
        }
        return command == "+CGACT?" ? states : definitions;
    }

    std::map<int, std::string> stored;
    std::string states;
    bool keepsSlices = true;
    bool needsSscMode = false;
    std::vector<int> written;
    std::filesystem::path memory = testing::TempDir() + "urspd-contexts-" + std::to_string(getpid());

private:
    std::optional<ContextPool> pool_;
};

TEST_F(AtContextPool, WritesOnlyOnChangeAndOnlyInItsRange) {
    stored[1] = R"(1,"IP","corp",,,,,,,,,,,,,,0,"01",0)";
    stored[6] = R"(6,"IP","CORP","0.0.0.0",0,0,0,0,,,,,,,,,0,"02",0)";
    EXPECT_EQ(idFor("2"), 6);
    EXPECT_EQ(idFor("1"), 5);
    EXPECT_EQ(idFor("1"), 5);
    EXPECT_THAT(written, ElementsAre(5));
}

TEST_F(AtContextPool, RewritesTheLongestUnusedButNeverOneInUse) {
    idFor("1");
    idFor("2");
    idFor("1");
    EXPECT_EQ(idFor("3"), 6);
    states = "+CGACT: 5,1\n+CGACT: 6,0";
    EXPECT_EQ(idFor("4"), 6);
    EXPECT_THAT(std::get<Rejection>(provide("5", {6})).reason, HasSubstr("in use"));
    EXPECT_THAT(written, ElementsAre(5, 6, 6, 6));
}

TEST_F(AtContextPool, AModemThatDropsTheSliceIsRefusedAndNotWornOut) {
    keepsSlices = false;
    EXPECT_THAT(std::get<Rejection>(provide("1")).reason, HasSubstr("does not keep"));
    EXPECT_THAT(std::get<Rejection>(provide("1")).reason, HasSubstr("does not keep"));
    restart();
    EXPECT_THAT(std::get<Rejection>(provide("1")).reason, HasSubstr("does not keep"));
    EXPECT_THAT(written, ElementsAre(5));
}

TEST_F(AtContextPool, LostWritesNeverSpreadToFreshIds) {
    keepsSlices = false;
    provide("1");
    provide("2");
    std::filesystem::remove(memory);
    restart();
    provide("1");
    keepsSlices = true;
    restart("imei newer-firmware");
    EXPECT_EQ(idFor("1"), 5);
    EXPECT_THAT(written, ElementsAre(5, 5, 5, 5));
}

TEST_F(AtContextPool, AContextThatMayHideASliceServesNoPlainRequest) {
    keepsSlices = false;
    provide("1");
    restart();
    EXPECT_EQ(idFor(nullptr), 6);
}

TEST_F(AtContextPool, ASliceThatIsRefusedAloneIsWrittenWithSscModeOne) {
    needsSscMode = true;
    EXPECT_EQ(idFor("1"), 5);
    EXPECT_EQ(idFor("1"), 5);
    EXPECT_THAT(stored[5], testing::EndsWith(R"(,0,"01")"));
    EXPECT_THAT(written, ElementsAre(5));
}

}  // namespace
}  // namespace urspd::at
