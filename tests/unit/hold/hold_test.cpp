#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "base/octets.hpp"
#include "hold/packets.hpp"
#include "hold/queue.hpp"
#include "support/packets.hpp"

namespace urspd {
namespace {

using namespace std::chrono_literals;
using ursp::Bytes;
using ursp::fromHex;
using ursp::IpAddress;

// 192.0.2.1:1 to 192.0.2.2:2, "hi". The pseudo-header sums to 841f, and the checksum is 136a.
Bytes datagramWithChecksum(const std::string& checksum) {
    return fromHex("4500001e0001000040110000c0000201c000020200010002000a" + checksum + "6869");
}

TEST(FinishChecksum, FinishesOnlyWhatWasLeftToHardware) {
    for (const auto& [before, after] :
         {std::pair("841f", "136a"), {"136a", "136a"}, {"1234", "1234"}, {"0000", "0000"}}) {
        Bytes packet = datagramWithChecksum(before);
        finishChecksum(packet);
        EXPECT_EQ(packet, datagramWithChecksum(after)) << before;
    }
}

TEST(FinishChecksum, LooksBehindVlanTagsAndNotIntoPadding) {
    const ursp::Traffic tagged{.ctag = {{5}}, .stag = {{6}}, .ethertype = 0x0800};
    Bytes frame = ursp::test::frameOf(tagged, {}, datagramWithChecksum("841f"));
    Bytes expected = ursp::test::frameOf(tagged, {}, datagramWithChecksum("136a"));
    frame.resize(64, 0xee);
    expected.resize(64, 0xee);
    EXPECT_EQ(separateFrame(frame, 0), std::vector<Bytes>{expected});
}

TEST(Separate, GivesEachJoinedDatagramItsOwnLengthAndChecksum) {
    for (const char* text : {"192.0.2.1", "2001:db8::1"}) {
        const IpAddress address = IpAddress::parse(text);
        const std::size_t udp = address.family == ursp::Family::Ipv4 ? 20 : 40;
        const Bytes joined =
            ursp::test::packetOf({.address = address, .protocol = 17}, address, Bytes(8 + 250, 7));
        std::vector<std::size_t> sizes;
        for (const Bytes& datagram : separate(joined, 100)) {
            const std::size_t length = datagram.size() - udp;
            sizes.push_back(length - 8);
            EXPECT_EQ(read16(datagram, udp + 4), length);
            const unsigned pseudoHeader = 2U * onesComplementSum(address.bytes()) + 17 + length;
            EXPECT_EQ(onesComplementSum(ursp::ByteView(datagram).subspan(udp), pseudoHeader), 0xffff);
        }
        EXPECT_EQ(sizes, (std::vector<std::size_t>{100, 100, 50}));
        EXPECT_EQ(separate(joined, 250), std::vector<Bytes>{joined});
    }
}

TEST(SetSource, MendsTheChecksumsAndLeavesAnAbsentOneAbsent) {
    for (const auto& [before, after] : {std::pair("136a", "135f"), {"0000", "0000"}}) {
        Bytes packet = datagramWithChecksum(before);
        setSource(packet, IpAddress::parse("192.0.2.9"), 4);
        EXPECT_EQ(packet, fromHex(std::string("4500001e000100004011f6c2c0000209c000020200040002000a") +
                                  after + "6869"));
    }
}

// Puts fragments together again by their own offsets.
Bytes reassembled(const std::vector<Bytes>& fragments, bool ipv6) {
    Bytes whole;
    for (const Bytes& piece : fragments) {
        const unsigned field = piece[ipv6 ? 42 : 6] << 8 | piece[ipv6 ? 43 : 7];
        EXPECT_EQ(ipv6 ? field & ~7U : (field & 0x1fff) * 8, whole.size());
        EXPECT_EQ((field & (ipv6 ? 1 : 0x2000)) != 0, &piece != &fragments.back());
        EXPECT_EQ(piece[ipv6 ? 4 : 2] * 256U + piece[ipv6 ? 5 : 3], piece.size() - (ipv6 ? 40 : 0));
        whole.insert(whole.end(), piece.begin() + (ipv6 ? 48 : 20), piece.end());
    }
    return whole;
}

TEST(Fragment, SplitsPacketsAndFragmentsOfBothFamilies) {
    Bytes payload(4001);
    for (std::size_t i = 0; i < payload.size(); ++i) {
        payload[i] = i % 251;
    }
    for (const char* text : {"192.0.2.1", "2001:db8::1"}) {
        const IpAddress address = IpAddress::parse(text);
        const bool ipv6 = address.family == ursp::Family::Ipv6;
        const auto large =
            fragment(ursp::test::packetOf({.address = address, .protocol = 17}, address, payload), 1500, 7);
        EXPECT_EQ(large.size(), 3);
        EXPECT_EQ(reassembled(large, ipv6), payload);
        std::vector<Bytes> small;
        for (const Bytes& piece : large) {
            for (const Bytes& smaller : fragment(piece, 1280, 8)) {
                EXPECT_LE(smaller.size(), 1280);
                small.push_back(smaller);
            }
        }
        EXPECT_EQ(reassembled(small, ipv6), payload);
    }
}

TEST(HeldPackets, AnyBytesAreSafe) {
    for (const char* text : {"192.0.2.1", "2001:db8::1"}) {
        const IpAddress address = IpAddress::parse(text);
        const Bytes whole =
            ursp::test::packetOf({.address = address, .protocol = 6}, address, Bytes(40, 0xff), 3);
        for (std::size_t length = 0; length <= whole.size(); ++length) {
            Bytes cutShort(whole.data(), whole.data() + length);
            finishChecksum(cutShort);
            setTos(cutShort, 4);
            undoHop(cutShort);
            EXPECT_EQ(separate(cutShort, 1).size(), 1);
            EXPECT_EQ(separateFrame(cutShort, 1).size(), 1);
            EXPECT_FALSE(fragment(cutShort, 60, 1).empty());
            EXPECT_LE(unreachable(cutShort).size(), length + 48);
        }
    }
}

using Queue = HoldQueue<char, int>;

std::vector<int> drain(Queue& queue) {
    std::vector<int> packets;
    queue.offer([&packets](int packet) {
        packets.push_back(packet);
        return true;
    });
    return packets;
}

TEST(HoldQueue, AFloodCostsOnlyTheFlooder) {
    Queue queue;
    for (int packet = 0; packet < 100; ++packet) {
        queue.push('a', packet, 1000, {}, 4500);
    }
    queue.push('b', 500, 1000, {}, 4500);
    EXPECT_LE(queue.bytes(), 4500);
    EXPECT_EQ(queue.overflowed(), 97);
    EXPECT_THAT(drain(queue), testing::ElementsAre(0, 1, 2, 500));
    EXPECT_EQ(queue.bytes(), 0);
}

TEST(HoldQueue, PacketsLeaveAtTheirDeadline) {
    Queue queue;
    queue.push('a', 1, 10, Queue::TimePoint(1s), 1000);
    queue.push('a', 2, 10, Queue::TimePoint(2s), 1000);
    queue.expire(Queue::TimePoint(1s));
    EXPECT_EQ(queue.expired(), 1);
    EXPECT_THAT(drain(queue), testing::ElementsAre(2));
}

}  // namespace
}  // namespace urspd
