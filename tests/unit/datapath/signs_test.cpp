#include "datapath/loaded.hpp"

namespace urspd::test {
namespace {

using Signs = Loaded;

// A test run always shows a frame's header, which stands in for that room.
TEST_F(Signs, ARawLinkIsHeardThoughTcShowsRoomBeforeThePacket) {
    constexpr PathId path = 3;
    datapath.setLinks(
        {.links = {{lanLink, {.flags = kernel::LINK_UPLINK | kernel::LINK_EGRESS, .path = path}}}});
    for (const char* text : {"198.51.100.7", "2001:db8::7"}) {
        const auto peer = ursp::IpAddress::parse(text);
        const ursp::Traffic answer{.address = hostFor(peer), .protocol = IPPROTO_UDP, .port = 4000};
        ursp::Bytes frame = toRouter(ursp::test::packetOf(answer, peer, ursp::test::transportOf(answer)));
        // Read as a packet that starts with the frame, its IPv6 source would be link-local.
        frame[8] = 0xfe;
        frame[9] = 0x80;
        bpf_test_run_opts run{};
        run.sz = sizeof(run);
        run.data_in = frame.data();
        run.data_size_in = frame.size();
        checked(bpf_prog_test_run_opts(object.program("uplink_ingress_raw"), &run), "run uplink_ingress_raw");
        EXPECT_TRUE(datapath.takeSigns(path, peer.family).heard) << text;
    }
}

}  // namespace
}  // namespace urspd::test
