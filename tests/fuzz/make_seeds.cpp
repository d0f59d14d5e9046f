// make_seeds FOLDER EXAMPLE...: writes the seeds that the product's own encoders can make, from random
// policies and from the example files, to FOLDER/<target>/. make_seeds.py adds the others.

#include <filesystem>
#include <fstream>
#include <sstream>

#include <ursp/codec.hpp>
#include <ursp/yaml.hpp>

#include "dns/messages.hpp"
#include "dns/page.hpp"
#include "selection/selector.hpp"
#include "store/format.hpp"
#include "support/random_policy.hpp"

namespace {

class Seeds {
public:
    explicit Seeds(std::filesystem::path folder) : folder_(std::move(folder)) {}

    template <typename Octets>
    void add(const char* target, const Octets& octets) {
        std::filesystem::create_directories(folder_ / target);
        std::ofstream file(folder_ / target / std::to_string(++count_), std::ios::binary);
        file.exceptions(std::ios::failbit | std::ios::badbit);
        file << std::string(octets.begin(), octets.end()) << std::flush;
    }

private:
    std::filesystem::path folder_;
    unsigned count_ = 0;
};

void addPolicy(Seeds& seeds, const ursp::Policy& policy) {
    const ursp::Plmn home{1, 1};
    const ursp::VpsTuple tuple{1, {{ursp::VpsNetworks::Kind::Countries, {}, {310, 208, 262}}}, {1}};
    const auto parts = ursp::partsOf(policy);
    const ursp::Command command{0x80, {{home, {{1, parts}, {2, {}}}}}, 1, {{.tuples = {tuple}}}};
    for (const auto& part : parts) {
        seeds.add("policy", part.contents);
    }
    seeds.add("policy", ursp::encodeMessage(command));
    seeds.add("policy", ursp::encodeNasTransport({.payload = ursp::encodeMessage(command)}));
    seeds.add("yaml", ursp::toYaml(policy));
    seeds.add("yaml", ursp::toYaml(ursp::policyOf(command)));

    const auto section = urspd::Section::decode(parts);
    const urspd::SignalledPolicy signalled{"imsi-001010000000001", home, {{{{home, 1}, section}}, {tuple}}};
    for (const auto& text : {toStoredText(signalled), toStoredText(urspd::StoredLoad{section, 1})}) {
        seeds.add("state", text);
        seeds.add("state", text.substr(text.find('\n') + 1));
    }
}

/// With one request granted, one rejected and the others under way.
void addSnapshot(Seeds& seeds, const std::vector<ursp::Rule>& rules) {
    using namespace urspd;
    Selector selector({}, 16, [](const SessionRequest&) { return std::nullopt; }, {});
    selector.setModemAvailable(true);
    selector.setNetwork({.registered = true});
    selector.sessionsListed({});
    selector.setPolicy(rules);
    for (const auto& rule : rules) {
        selector.demand({.rules = ursp::RuleSet().set(rule.precedence)});
    }
    SessionId id = 0;
    for (const auto& action : selector.takeActions()) {
        const auto* asked = std::get_if<action::Establish>(&action);
        if (asked != nullptr && ++id == 1) {
            selector.established(asked->ticket,
                                 Session{.id = id, .interface = "wwan0", .request = asked->request});
            selector.setLinkReady(id, {Payload::Ipv4});
        } else if (asked != nullptr && id == 2) {
            selector.established(asked->ticket, Rejection{.cause = 26, .backoff = std::chrono::seconds(9)});
        }
    }
    seeds.add("state", selector.snapshot());
}

namespace dns = urspd::dns;
using namespace dns::testing;

/// As the dns target takes packets: flags, length, IPv4, and UDP or TCP.
ursp::Bytes dnsPacket(bool toClient, bool tcp, const ursp::Bytes& payload, bool syn = false) {
    const auto client = octets("192.0.2.2");
    const auto server = octets("192.0.2.1");
    const auto ports = toClient ? two(53) + two(4000) : two(4000) + two(53);
    const auto transport =
        tcp ? ports + ursp::fromHex(syn ? "00000000000000005002" : "00000001000000005010") + ursp::Bytes(6)
            : ports + two(8 + payload.size()) + two(0);
    const auto packet = two(0x4500) + two(20 + transport.size() + payload.size()) + ursp::Bytes(4) +
                        two(tcp ? 0x4006 : 0x4011) + two(0) + (toClient ? server + client : client + server) +
                        transport + payload;
    return two((toClient ? 0x100 : 0) | (tcp ? 0x200 : 0) | packet.size()) + packet;
}

void addDns(Seeds& seeds) {
    const dns::Question question{"a.example", dns::typeA};
    const auto query = makeQuery(7, question);
    const auto answer = response(
        7, question,
        {record("a.example", typeCname, wireName("b.example")), addressRecord("b.example", "198.51.100.1")});
    const auto hints = two(1) + ursp::Bytes(1) + two(4) + two(4) + octets("198.51.100.2") + two(6) + two(16) +
                       octets("2001:db8::2");
    seeds.add("dns", answer);
    seeds.add("dns", response(7, {"a.example", typeHttps}, {record("a.example", typeHttps, hints)},
                              {addressRecord("a.example", "2001:db8::1")}));
    seeds.add("dns", dnsPacket(false, false, query) + dnsPacket(true, false, answer));
    seeds.add("dns", dnsPacket(false, true, {}, true) + dnsPacket(true, true, {}, true) +
                         dnsPacket(false, true, dns::framed(query)) +
                         dnsPacket(true, true, dns::framed(answer)));

    struct : dns::NameTable::Listener {
        void steer(dns::Epoch, const ursp::IpAddress&, const dns::Client&,
                   const std::optional<ursp::RuleSet>&) override {}
        void slotChanged(dns::NameTable::Slot) override {}
    } listener;
    dns::NameTable table(listener, 8);
    table.beginMatch(1, [](const std::string&) { return ursp::RuleSet(1); });
    table.commitMatch();
    table.learn({.address = ip("198.51.100.1"), .names = {"a.example", "b.example"}});
    for (const auto& block : encodePage(table, 0, 1024)) {
        seeds.add("dns", block);
    }
}

}  // namespace

int main(int argc, char** argv) {
    const std::vector<std::string> arguments(argv + 1, argv + argc);
    Seeds seeds(arguments.at(0));
    for (const auto& path : std::span(arguments).subspan(1)) {
        const auto text = (std::ostringstream() << std::ifstream(path).rdbuf()).str();
        seeds.add("yaml", text);
        addPolicy(seeds, ursp::parsePolicy(text, path));
    }
    for (std::uint32_t seed = 0; seed < 24; ++seed) {
        addPolicy(seeds, {.rules = ursp::test::RandomPolicy(seed).rules(1 + seed % 2)});
    }
    for (std::uint32_t seed = 0; seed < 4; ++seed) {
        addSnapshot(seeds, ursp::test::RandomPolicy(seed).rules(12));
    }
    seeds.add("policy", ursp::encodeMessage(ursp::CommandReject{0x80, {{{1, 1}, {{1, 1}}}}}));
    seeds.add("policy", ursp::encodeMessage(ursp::StateIndication{1, {{{1, 1}, {1, 2}}}, 1, {ursp::Uuid{}}}));
    addDns(seeds);
}
