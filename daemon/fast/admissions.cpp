#include "fast/admissions.hpp"

#include <netinet/in.h>

#include <algorithm>

#include "fast/eligibility.hpp"
#include "net/sysctl.hpp"

namespace urspd {

namespace {

constexpr std::chrono::seconds admissionTime(kernel::ADMISSION_SECONDS);
/// A lease that was granted at an admission's last moment has ended by then.
constexpr std::chrono::seconds lastLease(1);

kernel::flow_ends endsOf(const FlowTuple& flow) {
    const bool ipv4 = flow.source.family == ursp::Family::Ipv4;
    kernel::flow_ends ends{.source_port = htons(flow.sourcePort),
                           .port = htons(flow.port),
                           .protocol = flow.protocol,
                           .payload = static_cast<__u8>(ipv4 ? kernel::PAYLOAD_IPV4 : kernel::PAYLOAD_IPV6)};
    auto* next = reinterpret_cast<std::uint8_t*>(ends.addresses);
    for (const ursp::IpAddress* address : {&flow.source, &flow.destination}) {
        next = std::copy(address->bytes().begin(), address->bytes().end(), next);
    }
    return ends;
}

FlowTuple tupleOf(const kernel::flow_ends& ends) {
    const std::size_t size = ends.payload == kernel::PAYLOAD_IPV4 ? sizeof(in_addr) : sizeof(in6_addr);
    const ursp::ByteView addresses = netlink::bytesOf(ends.addresses);
    return {ends.protocol, ursp::IpAddress::fromBytes(addresses.first(size)),
            ursp::IpAddress::fromBytes(addresses.subspan(size, size)), ntohs(ends.source_port),
            ntohs(ends.port)};
}

TrackingTimes readTrackingTimes() {
    const auto read = [](const std::string& name) {
        return std::chrono::seconds(readSysctl("netfilter/nf_conntrack_" + name).value_or(0));
    };
    return {read("tcp_timeout_established"), read("tcp_timeout_close"), read("udp_timeout_stream")};
}

void makeUpFor(const TrackedFlow& flow, const TrackingTimes& times, Conntrack& conntrack) {
    if (flow.original.protocol == IPPROTO_TCP) {
        conntrack.loosen(flow.original);
    }
    if (const auto owed = timeOwed(flow, times)) {
        conntrack.setTimeLeft(flow.original, *owed);
    }
}

}  // namespace

void retireLeftOver(int admissions, Conntrack& conntrack) {
    const TrackingTimes times = readTrackingTimes();
    for (const kernel::flow_ends& ends : keysOf<kernel::flow_ends>(admissions)) {
        bpf_map_delete_elem(admissions, &ends);
        if (const auto flow = conntrack.find(tupleOf(ends))) {
            makeUpFor(*flow, times, conntrack);
        }
    }
}

void Admissions::consider(const kernel::flow_ends& flow) {
    const auto tracked = conntrack_.find(tupleOf(flow));
    if (tracked && mayBeAdmitted(*tracked) &&
        (connections_.size() < kernel::MAX_CONNECTIONS || connections_.contains(tracked->original))) {
        admit(*tracked);
    }
}

void Admissions::admit(const TrackedFlow& flow) {
    if (flow.original.protocol == IPPROTO_TCP && !conntrack_.loosen(flow.original)) {
        return;
    }
    const Connection connection{flow.reply, Clock::now() + admissionTime};
    if (const auto old = connections_.find(flow.original);
        old != connections_.end() && old->second.reply != flow.reply) {
        withdraw(old->first, old->second);
    }
    connections_[flow.original] = connection;
    kernel::admission admission{
        .until = static_cast<__u64>(std::chrono::nanoseconds(connection.until.time_since_epoch()).count()),
        .stripe = static_cast<__u32>(flow.original.sourcePort % kernel::CLOSING_STRIPES)};
    for (const auto& [direction, opposite] :
         {std::pair(flow.original, flow.reply), std::pair(flow.reply, flow.original)}) {
        admission.translated = endsOf(replyTo(opposite));
        if (!leases_.admit(endsOf(direction), admission)) {
            withdraw(flow.original, connection);
            return;
        }
    }
}

void Admissions::withdraw(const FlowTuple& original, const Connection& connection) {
    leases_.withdraw(endsOf(original));
    leases_.withdraw(endsOf(connection.reply));
}

void Admissions::withdraw(const FlowTuple& original) {
    if (const auto connection = connections_.extract(original)) {
        withdraw(original, connection.mapped());
        leases_.endAll();
    }
}

void Admissions::withdrawAll() {
    for (const auto& [original, connection] : connections_) {
        withdraw(original, connection);
    }
    leases_.endAll();
}

bool Admissions::retire(Clock::time_point now, std::size_t most) {
    std::optional<TrackingTimes> times;
    for (auto each = connections_.begin(); each != connections_.end();) {
        const auto& [original, connection] = *each;
        if (connection.until + lastLease > now) {
            ++each;
            continue;
        }
        if (most-- == 0) {
            return true;
        }
        withdraw(original, connection);
        if (const auto flow = conntrack_.find(original); flow && flow->reply == connection.reply) {
            times = times ? times : readTrackingTimes();
            makeUpFor(*flow, *times, conntrack_);
        }
        each = connections_.erase(each);
    }
    return false;
}

}  // namespace urspd
