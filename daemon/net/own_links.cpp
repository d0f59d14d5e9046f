#include "net/own_links.hpp"

#include <algorithm>

#include "net/constants.hpp"
#include "net/sysctl.hpp"

namespace urspd {

bool OwnLinks::repair(const KernelState& state) {
    const bool holdMissing = !hold_ || state.link(holdLinkName) == nullptr;
    const bool handBackMissing = !handBack_ || state.link(handBackLinkName) == nullptr;
    if (holdMissing) {
        watch_.reset();
        hold_.emplace(holdLinkName, Tunnel::Kind::LastingTun);
        watch_.emplace(loop_, hold_->fd(), [this] { readPackets(); });
    }
    if (handBackMissing) {
        handBack_.emplace(handBackLinkName, Tunnel::Kind::Tap);
    }
    const bool made = holdMissing || handBackMissing;
    const KernelState fresh = made ? routing_.read() : KernelState{};
    const KernelState& now = made ? fresh : state;
    bool changed = made;
    for (const char* name : {holdLinkName, handBackLinkName}) {
        if (const Link* link = now.link(name)) {
            changed = setUp(now, *link, link->name == holdLinkName) || changed;
        }
    }
    return changed;
}

bool OwnLinks::setUp(const KernelState& state, const Link& link, bool isHoldLink) {
    bool changed = !link.up;
    if (!link.up) {
        // No link-local address, so no chatter. The ICMP errors written to the link have any source.
        writeSysctl(linkSysctl("ipv6/addr_gen_mode", link.name), 1);
        writeSysctl(linkSysctl("ipv6/disable_ipv6", link.name), isHoldLink ? 0 : 1);
        writeSysctl(linkSysctl("ipv4/rp_filter", link.name), 2);
        routing_.setUp(link, true);
    }
    for (const ursp::IpAddress& placeholder : placeholders) {
        const bool possible = placeholder.family == ursp::Family::Ipv4 ||
                              readSysctl(linkSysctl("ipv6/disable_ipv6", link.name)) == 0;
        if (isHoldLink && possible &&
            std::none_of(state.addresses.begin(), state.addresses.end(),
                         [&](const Address& address) { return address.prefix.address == placeholder; })) {
            routing_.add(Address{link.index, ursp::IpPrefix::host(placeholder), false});
            changed = true;
        }
    }
    return changed;
}

void OwnLinks::readPackets() {
    for (int turn = 0; turn < 64; ++turn) {
        auto packet = hold_->read();
        if (!packet) {
            return;
        }
        if (take_) {
            take_(std::move(*packet));
        }
    }
}

void OwnLinks::receiveLocally(ursp::ByteView packet) const {
    if (hold_) {
        hold_->write(packet);
    }
}

void OwnLinks::handBack(ursp::Bytes frame, int link, std::uint32_t mark) const {
    for (const ursp::ByteView trailer : {netlink::bytesOf(link), netlink::bytesOf(mark)}) {
        frame.insert(frame.end(), trailer.begin(), trailer.end());
    }
    if (handBack_) {
        handBack_->write(frame);
    }
}

}  // namespace urspd
