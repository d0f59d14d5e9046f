#include "firewall/legacy_reader.hpp"

#include <net/if.h>
#include <netinet/in.h>
#include <sys/socket.h>

#include <linux/netfilter_ipv4/ip_tables.h>
#include <linux/netfilter_ipv6/ip6_tables.h>

#include <algorithm>
#include <fstream>

#include "base/fd.hpp"

namespace urspd::firewall {

namespace {

constexpr std::size_t largestTable = std::size_t{4} << 20;

// IPv6 has the same options and structures. Returns false with errno set.
bool fetch(LegacyTable& table) {
    const bool ipv4 = table.family == ursp::Family::Ipv4;
    const Fd fd(socket(ipv4 ? AF_INET : AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0));
    const auto get = [&](int option, void* answer, socklen_t size) {
        return getsockopt(fd.get(), ipv4 ? SOL_IP : SOL_IPV6, option, answer, &size) == 0;
    };
    ipt_getinfo info{};
    table.name.copy(info.name, sizeof(info.name) - 1);
    if (!get(IPT_SO_GET_INFO, &info, sizeof(info))) {
        return false;
    }
    if (info.size > largestTable) {
        errno = EFBIG;
        return false;
    }
    ipt_get_entries request{};
    table.name.copy(request.name, sizeof(request.name) - 1);
    request.size = info.size;
    ursp::Bytes answer(sizeof(request) + info.size);
    std::memcpy(answer.data(), &request, sizeof(request));
    if (!get(IPT_SO_GET_ENTRIES, answer.data(), answer.size())) {
        return false;
    }
    answer.erase(answer.begin(), answer.begin() + offsetof(ipt_get_entries, entrytable));
    answer.resize(info.size);
    table.entries = std::move(answer);
    table.hooks = info.valid_hooks;
    std::copy_n(info.hook_entry, table.starts.size(), table.starts.begin());
    std::copy_n(info.underflow, table.policies.size(), table.policies.begin());
    return true;
}

template <typename Entry>
void clearCounters(ursp::Bytes& entries) {
    for (std::size_t offset = 0; offset + sizeof(Entry) <= entries.size();) {
        std::uint16_t size = 0;
        std::memcpy(&size, &entries[offset + offsetof(Entry, next_offset)], sizeof(size));
        std::memset(&entries[offset + offsetof(Entry, counters)], 0, sizeof(xt_counters));
        offset += std::max<std::size_t>(size, sizeof(Entry));
    }
}

}  // namespace

std::vector<LegacyTable> fetchLegacyTables() {
    std::vector<LegacyTable> tables;
    for (const ursp::Family family : {ursp::Family::Ipv4, ursp::Family::Ipv6}) {
        // Asking for a table that is not listed would make the kernel create it.
        std::ifstream names(family == ursp::Family::Ipv4 ? "/proc/net/ip_tables_names"
                                                         : "/proc/net/ip6_tables_names");
        for (std::string name; names >> name;) {
            if (name == "nat") {
                continue;
            }
            LegacyTable table{family, name};
            // The table may be replaced between the two calls.
            for (int attempts = 3; attempts > 0 && !fetch(table) && errno == EAGAIN; --attempts) {
            }
            tables.push_back(std::move(table));
        }
    }
    return tables;
}

Ruleset readLegacyRuleset(const std::vector<LegacyTable>& tables) {
    Ruleset ruleset;
    for (const LegacyTable& table : tables) {
        addLegacyTable(ruleset, table);
    }
    return ruleset;
}

std::size_t fingerprintOf(std::vector<LegacyTable> tables) {
    std::size_t fingerprint = 0;
    for (LegacyTable& table : tables) {
        table.family == ursp::Family::Ipv4 ? clearCounters<ipt_entry>(table.entries)
                                           : clearCounters<ip6t_entry>(table.entries);
        const std::string_view octets(reinterpret_cast<const char*>(table.entries.data()),
                                      table.entries.size());
        fingerprint = 31 * fingerprint + std::hash<std::string_view>()(octets);
    }
    return fingerprint;
}

}  // namespace urspd::firewall
