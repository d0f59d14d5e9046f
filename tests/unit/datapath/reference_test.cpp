// The loaded programs against the reference matcher, on seeded random policies and traffic.

#include <ursp/names.hpp>

#include "datapath/loaded.hpp"
#include "support/random_policy.hpp"

namespace urspd::test {
namespace {

using ursp::test::RandomPolicy;
namespace match = ursp::match;

class Reference : public Loaded {
protected:
    void load(RandomPolicy& random, std::size_t count) {
        rules = random.rules(count);
        names = ursp::NameMatcher(rules);
        profiles = {{}};
        apps.clear();
        for (std::uint8_t app = 1; app < 4; ++app) {
            profiles.push_back({random.traffic().application});
            apps.push_back({hostOf(app), profiles.back()});
        }
        plans = plansFor(rules, profiles);
        // Some rules have failed, and pass their traffic on to the next.
        for (auto& ofApp : plans) {
            for (kernel::plan& plan : ofApp) {
                for (auto& word : plan.usable.word) {
                    word &= ~(std::uint64_t{random.bits()} << 32 | random.bits()) | random.bits();
                }
            }
        }
        datapath.swap(compiler::compileTables(rules, {}, apps), plans);
    }

    static ursp::MacAddress hostOf(std::uint8_t app) { return {{2, 7, 0, 0, 0, app}}; }

    // A bridged frame counts only for a rule with an Ethernet component or route.
    static bool takesFrames(const ursp::Rule& rule) {
        const auto isEthernet = [](const auto& component) {
            return (component.code >= 0x81 && component.code <= 0x87) ||
                   component.code == match::MacRange::code;
        };
        bool takes = false;
        for (const auto& component : rule.match) {
            takes = takes || std::visit(isEthernet, component);
        }
        for (const auto& route : rule.routes) {
            takes = takes || ursp::valuesOf<ursp::route::Type>(route.components) ==
                                 std::vector{ursp::SessionType::Ethernet};
        }
        return takes;
    }

    ursp::RuleSet expectedRules(const ursp::Traffic& traffic) const {
        ursp::RuleSet set;
        for (const ursp::Rule& rule : rules) {
            set[rule.precedence] =
                !rule.isDefault() && ursp::matches(rule, traffic) && (traffic.address || takesFrames(rule));
        }
        return set;
    }

    std::optional<std::uint8_t> winner(const ursp::RuleSet& matched, AppIndex app, Payload payload) {
        const ursp::RuleSet usable = matched & fromKernel(plans[app][static_cast<int>(payload)].usable);
        for (std::size_t rule = 0; rule < usable.size(); ++rule) {
            if (usable[rule]) {
                ++outcomes["steered"];
                return rule;
            }
        }
        ++outcomes[matched.any() ? "refused" : "unmatched"];
        return std::nullopt;
    }

    // Leaves what a real packet can have.
    static ursp::Traffic randomPacket(RandomPolicy& random) {
        ursp::Traffic traffic = random.traffic();
        traffic.mac.reset();
        traffic.ctag = traffic.stag = std::nullopt;
        traffic.ethertype.reset();
        const int protocol = traffic.protocol.value_or(0);
        if (protocol != IPPROTO_TCP && protocol != IPPROTO_UDP && protocol != IPPROTO_SCTP) {
            traffic.port.reset();
        }
        const bool espInUdp = protocol == IPPROTO_UDP && traffic.port == 4500 && traffic.spi != 0U;
        if (protocol != IPPROTO_ESP && protocol != IPPROTO_AH && !espInUdp) {
            traffic.spi.reset();
        }
        if (traffic.address.value_or(ursp::IpAddress{}).family == ursp::Family::Ipv4) {
            traffic.flowLabel.reset();
        }
        return traffic;
    }

    void comparePacket(RandomPolicy& random) {
        const AppIndex app = random.below(profiles.size());
        ursp::Traffic traffic = randomPacket(random);
        traffic.application = profiles[app].identity;
        const ursp::IpAddress destination = traffic.address.value_or(ursp::IpAddress{});
        const kernel::name_key key{.destination = toKernel(destination)};
        if (random.oneIn(2)) {
            const kernel::rule_set named = toKernel(names.match(traffic.names.front()));
            ASSERT_EQ(bpf_map_update_elem(object.map("names"), &key, &named, BPF_ANY), 0);
        } else {
            bpf_map_delete_elem(object.map("names"), &key);
            traffic.names.clear();
        }
        const auto packet = ursp::test::packetOf(
            traffic, hostFor(destination), ursp::test::transportOf(traffic), random.pick({0, 0, 0, 1, 3}));
        SCOPED_TRACE(ursp::toHex(packet));

        const ursp::RuleSet expected = expectedRules(traffic);
        const Classification seen = inspector.forwarded(packet, lanLink, hostOf(app)).value().classification;
        ASSERT_EQ(seen.demand.rules, expected);
        const auto rule =
            winner(expected, app, destination.family == ursp::Family::Ipv4 ? Payload::Ipv4 : Payload::Ipv6);
        ASSERT_EQ(seen.outcome.rule, rule);
        const std::uint32_t mark = rule             ? marks.path(pathOf(*rule))
                                   : expected.any() ? marks.refuse()
                                                    : marks.main();
        ASSERT_EQ(receive(toRouter(packet, hostOf(app))).mark & marks.codeBits(), mark);
    }

    void compareFrame(RandomPolicy& random) {
        const AppIndex app = random.below(profiles.size());
        const ursp::Traffic any = random.traffic();
        const ursp::Traffic traffic{.application = profiles[app].identity,
                                    .mac = any.mac,
                                    .ctag = random.oneIn(2) ? any.ctag : std::nullopt,
                                    .stag = random.oneIn(2) ? any.stag : std::nullopt,
                                    .ethertype = any.ethertype};
        const auto frame = ursp::test::frameOf(traffic, hostOf(app), ursp::Bytes(46));
        SCOPED_TRACE(ursp::toHex(frame));

        const ursp::RuleSet expected = expectedRules(traffic);
        const Classification seen = inspector.frame(frame, lanLink).value();
        ASSERT_EQ(seen.demand.rules, expected);
        const auto rule = winner(expected, app, Payload::Ethernet);
        ASSERT_EQ(seen.outcome.rule, rule);
        ASSERT_EQ(receive(frame).action, rule             ? TC_ACT_REDIRECT
                                         : expected.any() ? TC_ACT_SHOT
                                                          : TC_ACT_UNSPEC);
    }

    void compare(const RandomPolicy::Codes& types, std::uint32_t policies, int packets, int frames) {
        for (std::uint32_t seed = 1; seed <= policies; ++seed) {
            SCOPED_TRACE(testing::Message() << "seed " << seed);
            RandomPolicy random(seed, types);
            load(random, seed % 8 == 0 ? 256 : 1 + random.below(seed % 2 == 0 ? 256 : 12));
            for (int i = 0; i < packets + frames && !HasFailure(); ++i) {
                i < packets ? comparePacket(random) : compareFrame(random);
            }
            ASSERT_FALSE(HasFailure());
        }
        // Or the comparison has shown little.
        for (const char* outcome : {"steered", "refused", "unmatched"}) {
            EXPECT_GT(outcomes[outcome], 200) << outcome;
        }
    }

    std::vector<ursp::Rule> rules;
    ursp::NameMatcher names;
    std::vector<AppProfile> profiles;
    std::vector<AppEntry> apps;
    compiler::Plans plans;
    std::map<std::string, int> outcomes;
};

TEST_F(Reference, AgreesOnEveryKindOfComponent) {
    compare({}, 120, 600, 250);
}

TEST_F(Reference, AgreesOnAddressesPortsAndTuples) {
    compare({match::Ipv4::code, match::Ipv6::code, match::Protocol::code, match::Port::code,
             match::PortRange::code, match::IpTuple::code},
            40, 600, 0);
}

}  // namespace
}  // namespace urspd::test
