#pragma once

#include <chrono>
#include <map>
#include <string_view>

#include <ursp/text.hpp>

namespace urspd {

/// Keeps a packet from going round when another program's rule takes its pass for the firewall off it.
class PassLimit {
public:
    using Time = std::chrono::steady_clock::time_point;

    /// A pass serves its flow for a tenth of a second, so a sender's own repeats stay below this.
    static constexpr int mostInSecond = 16;

    bool allows(ursp::ByteView packet, Time now) {
        if (now - since_ > std::chrono::seconds(1)) {
            passes_.clear();
            since_ = now;
        }
        return ++passes_[fingerprint(packet)] <= mostInSecond;
    }

private:
    /// From the addresses on, with IPv4's identification. Forwarding may change the rest.
    static std::size_t fingerprint(ursp::ByteView packet) {
        const std::string_view octets(reinterpret_cast<const char*>(packet.data()), packet.size());
        const std::hash<std::string_view> hash;
        if (octets.size() < 12) {
            return 0;
        }
        return packet[0] >> 4 == 6 ? hash(octets.substr(8))
                                   : hash(octets.substr(12)) + hash(octets.substr(4, 2));
    }

    std::map<std::size_t, int> passes_;
    Time since_;
};

}  // namespace urspd
