#pragma once

// Rulesets that the real tools have loaded, each into a network namespace of its own, as the daemon reads
// them.

#include <sched.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include <fmt/format.h>

#include "base/fd.hpp"
#include "firewall/legacy_reader.hpp"
#include "firewall/nft_reader.hpp"

namespace urspd::firewall::test {

inline void loadInNewNamespace(std::vector<std::string> command, const std::string& text) {
    checked(unshare(CLONE_NEWNET), "make a network namespace (these tests need root)");
    const Fd input(checked(memfd_create("ruleset", MFD_CLOEXEC), "make a file"));
    checked(pwrite(input.get(), text.data(), text.size(), 0), "write the ruleset");
    std::vector<char*> words;
    for (std::string& word : command) {
        words.push_back(word.data());
    }
    words.push_back(nullptr);
    // Or iptables would take the machine's lock.
    setenv("XTABLES_LOCKFILE", "/proc/self/fd/0", 1);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, input.get(), STDIN_FILENO);
    pid_t child = 0;
    int status = posix_spawnp(&child, words[0], &actions, nullptr, words.data(), environ);
    posix_spawn_file_actions_destroy(&actions);
    if (status != 0 || waitpid(child, &status, 0) < 0 || status != 0) {
        throw ursp::Error(command[0] + " did not load " + text.substr(0, 1000));
    }
}

inline Ruleset nftables(const std::string& text) {
    loadInNewNamespace({"nft", "-f", "-"}, text + "\n");
    return readNftRuleset(nft::readRules());
}

/// The chain "inet t c", with `beside` in its table.
inline Ruleset forwardChain(const std::string& rules, const std::string& beside = "") {
    return nftables(fmt::format(
        "table inet t {{\n{}\nchain c {{ type filter hook forward priority 0;\n{}\n}}\n}}", beside, rules));
}

/// `program` is such as "ip6tables-legacy".
inline Ruleset iptables(const std::string& program, const std::string& lines,
                        const std::string& table = "filter") {
    loadInNewNamespace({program + "-restore"}, fmt::format("*{}\n{}\nCOMMIT\n", table, lines));
    return program.ends_with("legacy") ? readLegacyRuleset() : readNftRuleset(nft::readRules());
}

constexpr std::array iptablesPrograms{"iptables-legacy", "ip6tables-legacy", "iptables-nft", "ip6tables-nft"};

}  // namespace urspd::firewall::test
