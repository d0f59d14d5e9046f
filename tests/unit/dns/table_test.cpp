#include "dns/table.hpp"

#include <map>
#include <random>
#include <utility>

#include <gtest/gtest.h>

#include "dns/messages.hpp"
#include "dns/page.hpp"

namespace urspd::dns::testing {
namespace {

using Kind = Client::Kind;

/// Holds the entries as the kernel's map does, and reads them as the classifier does.
class Entries : public NameTable::Listener {
public:
    void steer(Epoch epoch, const ursp::IpAddress& address, const Client& client,
               const std::optional<ursp::RuleSet>& rules) override {
        ++writes;
        auto& map = epochs[epoch];
        if (rules) {
            map[{address, client}] = *rules;
        } else {
            map.erase({address, client});
        }
    }
    void slotChanged(NameTable::Slot /*slot*/) override {}

    ursp::RuleSet rulesFor(Epoch epoch, const ursp::IpAddress& address, const Client& sender) {
        const auto& map = epochs[epoch];
        if (!map.contains({address, Client{}})) {
            return {};
        }
        const auto order =
            sender.kind == Kind::User
                ? std::vector<Client>{sender, {.kind = Kind::Router}}
                : std::vector<Client>{{.kind = Kind::Host, .address = sender.address}, sender.whole()};
        for (const auto& client : order) {
            if (map.contains({address, client})) {
                return map.at({address, client});
            }
        }
        return map.at({address, Client{}});
    }

    std::map<Epoch, std::map<std::pair<ursp::IpAddress, Client>, ursp::RuleSet>> epochs;
    std::size_t writes = 0;
};

Client laptop(std::uint8_t number, std::uint8_t address = 1) {
    return {.kind = Kind::Device,
            .mac = {{2, 0, 0, 0, 0, number}},
            .address = ip("10.0." + std::to_string(number) + "." + std::to_string(address))};
}

Moment second(unsigned count) {
    return Moment(std::chrono::seconds(count));
}

/// "3.x" matches rule 3 plus the offset; a name that starts with a letter matches none.
NameTable::Match byFirstDigit(std::size_t offset = 0) {
    return [offset](const std::string& name) {
        return name[0] <= '9' ? ursp::RuleSet().set(static_cast<std::size_t>(name[0] - '0') + offset)
                              : ursp::RuleSet();
    };
}

void setMatch(NameTable& table, Epoch epoch, const NameTable::Match& match) {
    table.beginMatch(epoch, match);
    while (table.matchSome(3)) {
    }
    table.commitMatch();
    while (table.tidySome(3)) {
    }
}

void expire(NameTable& table, Moment now) {
    while (table.expireSome(now, 3)) {
    }
}

std::vector<Binding> contents(const NameTable& table) {
    std::vector<Binding> all;
    for (NameTable::Slot slot = 0; slot < table.slotCount(); ++slot) {
        if (const auto binding = table.at(slot)) {
            all.push_back(*binding);
        }
    }
    return all;
}

/// The plain reading: the nearest circle of clients that knows the address decides.
ursp::RuleSet expectedRules(const NameTable& table, const NameTable::Match& match,
                            const ursp::IpAddress& address, const Client& sender) {
    std::map<int, ursp::RuleSet> byDistance;
    for (const auto& binding : contents(table)) {
        const auto& client = binding.client;
        const bool near =
            client.whole() == sender.whole() || (client.kind == Kind::Router && sender.kind == Kind::User);
        if (binding.address == address && (near || client.kind == Kind::Anyone)) {
            for (const auto& name : binding.names) {
                byDistance[client == sender ? 0 : 2 - static_cast<int>(near)] |= match(name);
            }
        }
    }
    return byDistance.empty() ? ursp::RuleSet() : byDistance.begin()->second;
}

TEST(NameTable, TheClassifierAgreesWithThePlainReadingThroughRandomChanges) {
    const std::vector<Client> senders{laptop(1, 1),
                                      laptop(1, 2),
                                      laptop(2),
                                      {.kind = Kind::User, .uid = 0},
                                      {.kind = Kind::User, .uid = 7},
                                      {.kind = Kind::Host, .address = ip("10.9.0.1")}};
    auto askers = senders;
    askers.insert(askers.end(), {Client{}, {.kind = Kind::Router}});
    const std::vector addresses{ip("192.0.2.1"), ip("192.0.2.2"), ip("2001:db8::1")};
    const std::vector<std::string> names{"1.a", "1.b", "2.a", "x.a", "x.b", "y.a", "y.b", "z.a"};
    std::mt19937 random(1);
    const auto pick = [&](const auto& from) { return from[random() % from.size()]; };

    Entries entries;
    NameTable table(entries, 14);
    auto match = byFirstDigit();
    NameTable::Match nextMatch;
    Epoch inForce = 1;
    Epoch next = 1;
    unsigned commits = 0;
    setMatch(table, inForce, match);
    for (unsigned now = 0; now < 1500; ++now) {
        table.learn({pick(askers), pick(addresses), {pick(names), "x.end"}, second(now + random() % 30)});
        table.expireSome(second(now), 5);
        table.tidySome(2);
        // A change takes several rounds, so some are overtaken by another and some abandoned.
        if (const auto chance = random() % 40; chance < 2) {
            table.beginMatch(++next, nextMatch = byFirstDigit(random() % 200));
        } else if (chance == 2) {
            table.abandonMatch();
            nextMatch = nullptr;
        } else if (nextMatch && !table.matchSome(2)) {
            table.commitMatch();
            match = std::exchange(nextMatch, nullptr);
            inForce = next;
            ++commits;
        }
        ASSERT_LE(entries.epochs[inForce].size(), 2 * table.size());
        for (const auto& address : addresses) {
            for (const auto& sender : senders) {
                ASSERT_EQ(entries.rulesFor(inForce, address, sender),
                          expectedRules(table, match, address, sender))
                    << now;
            }
        }
    }
    EXPECT_GT(commits, 10U);
    EXPECT_GT(table.evictions(), 0U);
    expire(table, second(2000));
    EXPECT_TRUE(entries.epochs[inForce].empty() && table.size() == 0 && !table.nextExpiry());
}

TEST(NameTable, AStepDoesAsLittleInALargeTableAsInASmallOne) {
    for (const unsigned size : {100U, 1000U}) {
        Entries entries;
        NameTable table(entries, size);
        for (unsigned index = 0; index < size; ++index) {
            // Half of the names share one address, as those that a resolver blocks do.
            const auto address = ip("2001:db8::" + std::to_string(index % 2 * index));
            table.learn({laptop(1), address, {"1.n" + std::to_string(index)}, second(1)});
        }
        const auto countSteps = [&](const std::function<bool()>& step) {
            unsigned steps = 0;
            for (entries.writes = 0; step(); entries.writes = 0, ++steps) {
                EXPECT_LE(entries.writes, 30U);
            }
            return steps;
        };
        table.beginMatch(1, byFirstDigit());
        EXPECT_EQ(countSteps([&] { return table.matchSome(10); }), size / 10);
        table.commitMatch();
        table.setCapacity(size / 2);
        EXPECT_EQ(countSteps([&] { return table.shrinkSome(10); }), size / 20);
        EXPECT_EQ(countSteps([&] { return table.expireSome(second(1), 10); }), size / 10);
        EXPECT_TRUE(entries.epochs[1].empty());
    }
}

TEST(NameTable, EvictionFollowsTheRulesInForce) {
    Entries entries;
    NameTable table(entries, 2);
    setMatch(table, 1, byFirstDigit());
    const Binding nowWanted{laptop(1), ip("192.0.2.1"), {"x.new"}, second(1)};
    table.learn(nowWanted);
    table.learn({laptop(1), ip("192.0.2.2"), {"1.old"}, second(2)});
    setMatch(table, 2, [](const std::string& name) { return ursp::RuleSet(name == "x.new" ? 1 : 0); });
    const Binding latest{laptop(1), ip("192.0.2.3"), {"y"}, second(3)};
    table.learn(latest);
    EXPECT_EQ(contents(table), (std::vector{nowWanted, latest}));
}

TEST(NameTable, ANoisyDeviceEvictsOnlyItsOwnAndThoseWithoutARuleFirst) {
    Entries entries;
    NameTable table(entries, 20);
    setMatch(table, 1, byFirstDigit());
    const Binding quiet{laptop(1), ip("192.0.2.1"), {"x.quiet"}, second(1)};
    const Binding wanted{laptop(2), ip("192.0.2.2"), {"1.wanted"}, second(1)};
    table.learn(quiet);
    table.learn(wanted);
    for (std::uint8_t index = 0; index < 200; ++index) {
        table.learn({laptop(2, index), ip("192.0.2.3"), {"x.noise"}, second(100)});
    }
    EXPECT_EQ(table.at(0), quiet);
    EXPECT_EQ(table.at(1), wanted);
    EXPECT_EQ(table.size(), 20U);
    EXPECT_EQ(table.evictions(), 182U);
}

TEST(NameTable, AnotherAnswerProlongsButNeverShortens) {
    Entries entries;
    NameTable table(entries, 20);
    for (const unsigned expires : {10U, 30U, 20U}) {
        table.learn({laptop(1), ip("192.0.2.1"), {"x"}, second(expires)});
    }
    expire(table, second(29));
    EXPECT_EQ(table.size(), 1U);
    EXPECT_EQ(table.nextExpiry(), second(30));
}

TEST(Page, GivesBackEverySlotEvenWithLongChains) {
    Entries entries;
    NameTable table(entries, 100);
    for (std::uint8_t index = 0; index < 30; ++index) {
        const std::vector<std::string> names(index % 6 + 1, std::string(std::size_t{8} * index, 'x'));
        table.learn({laptop(index), ip("2001:db8::1"), names, second(index % 4)});
    }
    expire(table, second(0));

    NameTable restored(entries, 100);
    for (std::uint32_t page = 0; page < 5; ++page) {
        for (auto block : encodePage(table, page, 960)) {
            for (const auto& [slot, binding] : decodeBlock(page, block)) {
                restored.restore(slot, binding);
            }
            ++block[0];
            EXPECT_TRUE(decodeBlock(page, block).empty());
        }
    }
    ASSERT_EQ(restored.size(), 22U);
    for (NameTable::Slot slot = 0; slot < 30; ++slot) {
        EXPECT_EQ(restored.at(slot), table.at(slot));
    }
}

}  // namespace
}  // namespace urspd::dns::testing
