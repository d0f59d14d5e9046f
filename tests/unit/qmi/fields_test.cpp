#include "qmi/fields.hpp"

#include <gtest/gtest.h>

#include "qmi/status.hpp"

namespace urspd::qmi {
namespace {

using ursp::fromHex;
using ursp::Plmn;
using ursp::Snssai;

TEST(QmiFields, APlmnKeepsTheLengthOfItsMnc) {
    EXPECT_EQ(decodePlmn("001", "01\xff"), Plmn::parse("001-01"));
    EXPECT_EQ(decodePlmn("001", "001"), Plmn::parse("001-001"));
    EXPECT_EQ(decodePlmn("00", "01"), std::nullopt);
    EXPECT_EQ(decodePlmn("0x1", "01"), std::nullopt);
    EXPECT_EQ(decodePlmn("001", "1"), std::nullopt);
}

TEST(QmiFields, TheNrLocationIsWholeOrUnknown) {
    EXPECT_EQ(decodeNrTac(fromHex("690e0f")), 0x690e0fU);
    EXPECT_EQ(decodeNrTac(fromHex("0e0f")), std::nullopt);
    EXPECT_EQ(decodeNrCell(0xfffffffffU), 0xfffffffffU);
    EXPECT_EQ(decodeNrCell(~std::uint64_t{0}), std::nullopt);
}

TEST(QmiFields, TheSubscriberComesFromTwoFilesOfTheUsim) {
    EXPECT_EQ(decodeSubscriber(fromHex("083901621032547698"), fromHex("00000003")),
              (Subscriber{"310260123456789", Plmn::parse("310-260")}));
    EXPECT_EQ(decodeSubscriber(fromHex("0801101010325476f8"), fromHex("00000002")),
              (Subscriber{"00101012345678", Plmn::parse("001-01")}));
    EXPECT_EQ(decodeSubscriber(fromHex("083901621032547698"), fromHex("000000"))->homePlmn, std::nullopt);
    for (const char* damaged :
         {"", "00", "0839016210", "ffffffffffffffffff", "08ffffffffffffffff", "08390162a032547698"}) {
        EXPECT_EQ(decodeSubscriber(fromHex(damaged), {}), std::nullopt) << damaged;
    }
}

TEST(QmiFields, AGrantedSliceIsBelievedOnlyInTheKnownLayout) {
    EXPECT_EQ(decodeGrantedSlice(fromHex("0501010007d00000ffffff0100f110")), Snssai::parse("1-0007d0"));
    EXPECT_EQ(decodeGrantedSlice(fromHex("050102ffffff01010000010100f110")), (Snssai{2, std::nullopt, 1, 1}));
    EXPECT_EQ(decodeGrantedSlice(fromHex("0500010007d00000ffffff0100f110")), std::nullopt);
    EXPECT_EQ(decodeGrantedSlice(fromHex("0501010007d0")), std::nullopt);
}

TEST(QmiStatus, ALostModemKeepsItsSubscriberAnd4gHasNoNssai) {
    const Subscriber subscriber{"001010000000001", Plmn::parse("001-01")};
    const std::vector nssai{Snssai{1}};
    EXPECT_EQ(networkState(subscriber, {.system = System::Eps}, nssai).allowedNssai, std::nullopt);
    const auto state = networkState(subscriber, {.system = System::FiveGs, .tac = 7}, nssai);
    EXPECT_EQ(state.allowedNssai, nssai);
    EXPECT_EQ(unregistered(state), networkState(subscriber, {}, std::nullopt));
    EXPECT_EQ(unregistered(state).registered, false);
    EXPECT_EQ(unregistered(state).supi, "imsi-001010000000001");
}

}  // namespace
}  // namespace urspd::qmi
