#include "datapath/datapath.hpp"

#include <asm/socket.h>  // SO_NETNS_COOKIE, which musl lacks
#include <sys/socket.h>

#include <algorithm>
#include <atomic>

namespace urspd {

namespace {

std::uint64_t netnsCookie() {
    const Fd socket(checked(::socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0), "open a socket"));
    std::uint64_t cookie = 0;
    socklen_t size = sizeof(cookie);
    checked(getsockopt(socket.get(), SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &size),
            "identify the network namespace (Linux 6.1 or later is needed)");
    return cookie;
}

template <typename T>
void publish(T& place, T value) {
    std::atomic_thread_fence(std::memory_order_release);
    *static_cast<volatile T*>(&place) = value;
}

constexpr std::size_t sizeWithPlansOf(std::size_t apps) {
    return offsetof(kernel::bank, plans) + apps * sizeof(compiler::Plans::value_type);
}

bool steersFrames(const compiler::Plans& plans) {
    return std::any_of(plans.begin(), plans.end(), [](const auto& ofApp) {
        const kernel::plan& plan = ofApp[kernel::PAYLOAD_ETHERNET];
        return fromKernel(plan.eligible).any() || plan.unmatched_verdict != kernel::VERDICT_UNSTEERED;
    });
}

// A rule's verdict is there before the rule can be chosen.
void updatePlan(kernel::plan& live, const kernel::plan& wanted) {
    for (std::size_t rule = 0; rule < kernel::MAX_RULES; ++rule) {
        publish(live.verdict[rule], wanted.verdict[rule]);
    }
    publish(live.unmatched_verdict, wanted.unmatched_verdict);
    publish(live.unmatched_rule, wanted.unmatched_rule);
    publish(live.failed_verdict, wanted.failed_verdict);
    for (std::size_t word = 0; word < std::size(live.usable.word); ++word) {
        publish(live.usable.word[word], wanted.usable.word[word]);
        publish(live.eligible.word[word], wanted.eligible.word[word]);
    }
}

kernel::link_table linkTableOf(const LinkTables& tables) {
    kernel::link_table table{};
    if (tables.nat64) {
        table.nat64_prefix = toKernel(tables.nat64->address);
        table.nat64_length = tables.nat64->length;
    }
    table.lan_port_count = std::min<std::size_t>(tables.lanPorts.size(), kernel::MAX_LAN_PORTS);
    std::copy_n(tables.lanPorts.begin(), table.lan_port_count, table.lan_ports);
    for (const auto& [id, path] : tables.paths) {
        table.paths[id] = path;
    }
    for (const auto& [ifindex, link] : tables.links) {
        if (auto& slot = table.slots[ifindex % kernel::LINK_SLOTS]; slot.ifindex == 0) {
            slot = {static_cast<__u32>(ifindex), link};
        }
    }
    return table;
}

kernel::routed_key routedKeyOf(int link, const ursp::IpPrefix& prefix) {
    const std::size_t unused = sizeof(kernel::address) - prefix.address.bytes().size();
    return {static_cast<__u32>(8 * (sizeof(link) + unused) + prefix.length), static_cast<__u32>(link),
            toKernel(prefix.network().address)};
}

}  // namespace

Datapath::Datapath(const BpfObject& object, Marks marks, const std::array<ursp::IpAddress, 2>& placeholders)
    : object_(object),
      control_(object.map("control"), sizeof(kernel::control)),
      linkTables_(object.map("link_tables"), sizeof(kernel::link_tables)),
      activity_(object.map("activity"), sizeof(kernel::activity)),
      leases_(object),
      links_(object.map("links"), "links", grace_),
      sources_(object.map("sources"), "sources", grace_),
      routed_(object.map("routed"), "routed", grace_),
      cgroups_(object.map("cgroup_apps"), "cgroup_apps", grace_) {
    kernel::control& state = control();
    state.netns_cookie = netnsCookie();
    state.mark_mask = marks.all();
    state.code_shift = marks.codeShift();
    state.steered_bit = marks.steeredBit() >> marks.codeShift();
    std::transform(placeholders.begin(), placeholders.end(), state.placeholder,
                   [](const ursp::IpAddress& address) { return toKernel(address); });
}

MappedArray Datapath::mapBank(std::uint32_t index, std::size_t size) const {
    return {object_.map("banks"), size, index * sizeof(kernel::bank)};
}

void Datapath::swap(const compiler::Tables& tables, const compiler::Plans& plans) {
    const std::uint32_t next = 1 - bankInForce();
    const MappedArray mapped =
        mapBank(next, offsetof(kernel::bank, cells) + std::span(tables.cells).size_bytes());
    kernel::bank& bank = *mapped.values<kernel::bank>();
    grace_.reclaim(idleBankRetired_);
    bank.header = tables.header;
    bank.header.steers_frames = steersFrames(plans) ? 1 : 0;
    // An application that has just gone may still be named in another map: it counts as unknown.
    for (std::size_t app = 0; app < kernel::MAX_APPS; ++app) {
        const auto& ofApp = plans[app < plans.size() ? app : 0];
        std::copy(ofApp.begin(), ofApp.end(), bank.plans[app]);
    }
    std::copy(tables.cells.begin(), tables.cells.end(), bank.cells);
    publish(control().bank, next);
    idleBankRetired_ = grace_.retire();
    plans_ = plans;
    leases_.endAll();
}

void Datapath::update(const compiler::Plans& plans) {
    if (plans.size() == plans_.size() &&
        std::memcmp(plans.data(), plans_.data(), std::span(plans).size_bytes()) == 0) {
        return;
    }
    const std::size_t apps = std::max(plans.size(), plans_.size());
    const MappedArray mapped = mapBank(bankInForce(), sizeWithPlansOf(apps));
    kernel::bank& bank = *mapped.values<kernel::bank>();
    for (std::size_t app = 0; app < apps; ++app) {
        for (std::size_t payload = 0; payload < kernel::PAYLOAD_COUNT; ++payload) {
            updatePlan(bank.plans[app][payload], plans[app < plans.size() ? app : 0][payload]);
        }
    }
    publish(bank.header.steers_frames, steersFrames(plans) ? 1U : 0U);
    plans_ = plans;
    leases_.endAll();
}

void Datapath::setLinks(const LinkTables& tables) {
    links_.replace({tables.links.begin(), tables.links.end()});
    HashMap<kernel::address, int>::Entries sources;
    for (const auto& [address, owner] : tables.sources) {
        sources.emplace_back(toKernel(address), owner);
    }
    sources_.replace(sources);
    HashMap<kernel::routed_key, std::uint8_t>::Entries routed;
    for (const auto& [link, prefix] : tables.routed) {
        routed.emplace_back(routedKeyOf(link, prefix), 1);
    }
    routed_.replace(routed);
    publish<__u32>(control().hold_ifindex, tables.holdIfindex);
    putInForce(linkTableOf(tables));
    leases_.endAll();
}

void Datapath::putInForce(const kernel::link_table& table) {
    kernel::link_tables& all = linkTables();
    const std::uint32_t current = all.in_force;
    if (sameBytes(all.table[current], table)) {
        return;
    }
    const std::uint32_t next = (current + 1) % kernel::LINK_TABLES;
    grace_.reclaim(linkTableRetired_[next]);
    all.table[next] = table;
    publish(all.in_force, next);
    linkTableRetired_[current] = grace_.retire();
}

void Datapath::setCgroups(const std::map<std::uint64_t, AppIndex>& cgroups) {
    cgroups_.replace({cgroups.begin(), cgroups.end()});
    publish<__u16>(control().has_cgroup_apps, cgroups.empty() ? 0 : 1);
}

std::set<PathId> Datapath::takeUsedPaths() {
    std::set<PathId> used;
    for (PathId id = 0; id < kernel::MAX_PATHS; ++id) {
        if (std::exchange(control().used[id], 0) != 0) {
            used.insert(id);
        }
    }
    return used;
}

kernel::signs Datapath::takeSigns(PathId path, ursp::Family family) {
    kernel::signs& signs =
        activity_.values<kernel::activity>()->of_path[path][static_cast<std::size_t>(family)];
    // One that is not set is not written, or an answer that comes just then would be lost.
    const auto take = [](__u8& sign) { return sign != 0 ? std::exchange(sign, 0) : __u8{0}; };
    return {take(signs.heard), take(signs.rebuffed),  take(signs.sent),
            take(signs.asked), take(signs.solicited), take(signs.resolved)};
}

kernel::rule_counters Datapath::counters(std::uint8_t rule) const {
    const auto sums = sumOverCpus(object_.map("rule_counters"), rule, 3);
    return {sums[0], sums[1], sums[2]};
}

void Datapath::resetCounters(std::uint8_t rule) {
    zeroOnAllCpus(object_.map("rule_counters"), rule, 3);
}

DatapathEvents Datapath::events() const {
    const auto count = [map = object_.map("events")](kernel::event event) {
        return sumOverCpus(map, event, 1)[0];
    };
    return {count(kernel::EVENT_REFUSED), count(kernel::EVENT_WRONG_LINK),
            count(kernel::EVENT_FOREIGN_SOURCE), count(kernel::EVENT_DIVERTED),
            count(kernel::EVENT_NOT_COPIED)};
}

void Datapath::readBank(const std::function<void(const kernel::bank&)>& read) const {
    read(*mapBank(bankInForce(), sizeof(kernel::bank)).values<kernel::bank>());
}

compiler::Plans Datapath::plans(std::size_t apps) const {
    const MappedArray mapped = mapBank(bankInForce(), sizeWithPlansOf(apps));
    compiler::Plans plans(apps);
    for (std::size_t app = 0; app < apps; ++app) {
        std::copy_n(mapped.values<kernel::bank>()->plans[app], kernel::PAYLOAD_COUNT, plans[app].begin());
    }
    return plans;
}

LinkTables Datapath::links() const {
    const kernel::link_table& table = linkTables().table[linkTables().in_force];
    const auto links = links_.entries();
    LinkTables tables{.holdIfindex = static_cast<int>(control().hold_ifindex),
                      .links = {links.begin(), links.end()},
                      .lanPorts = {table.lan_ports, table.lan_ports + table.lan_port_count}};
    for (const auto& [address, owner] : sources_.entries()) {
        tables.sources[fromKernel(address)] = owner;
    }
    for (PathId id = 0; id < kernel::MAX_PATHS; ++id) {
        if (table.paths[id].ifindex != 0) {
            tables.paths[id] = table.paths[id];
        }
    }
    return tables;
}

std::map<std::uint64_t, AppIndex> Datapath::cgroups() const {
    const auto entries = cgroups_.entries();
    return {entries.begin(), entries.end()};
}

}  // namespace urspd
