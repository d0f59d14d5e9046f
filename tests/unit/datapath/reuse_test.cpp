// What a running program has looked up stays as it found it, whatever the daemon changes meanwhile.

#include <sched.h>

#include <atomic>
#include <future>
#include <latch>
#include <thread>

#include <gtest/gtest.h>

#include "datapath/datapath.hpp"
#include "datapath/slow_reader.h"

namespace urspd::test {
namespace {

using namespace std::chrono_literals;

/// Keeps the calling thread to the first CPU that the process has, or to the last.
void keepToCpu(bool first) {
    cpu_set_t cpus;
    checked(sched_getaffinity(getpid(), sizeof(cpus), &cpus), "list the CPUs");
    int cpu = first ? 0 : CPU_SETSIZE - 1;
    while (!CPU_ISSET(cpu, &cpus)) {
        cpu += first ? 1 : -1;
    }
    CPU_ZERO(&cpus);
    CPU_SET(cpu, &cpus);
    checked(sched_setaffinity(0, sizeof(cpus), &cpus), "choose a CPU");
}

class Reuse : public testing::Test {
protected:
    Reuse() {
        changePolicy();
        changeLinks();
        datapath.setCgroups({{READ_CGROUP, 1}});
        datapath.catchUp();
    }

    void changePolicy() {
        tables.header.name_epoch = ++version;
        datapath.swap(tables, compiler::Plans(1));
    }

    void changeLinks() {
        const kernel::link link{.address4 = ++version};
        kernel::path path{.ifindex = READ_LINK};
        path.source[1].word[3] = version;
        datapath.setLinks({.links = {{READ_LINK, link}, {READ_LINK + int{kernel::LINK_SLOTS}, link}},
                           .sources = {{ursp::IpAddress::parse("10.0.0.1"), version}},
                           .paths = {{0, path}}});
    }

    /// Makes the changes while a program runs for so long, and returns its CHANGED_ bits.
    std::uint32_t seenDuring(std::chrono::nanoseconds time, const std::function<void()>& changes) {
        const MappedArray mapped(object.map("reading"), sizeof(reading));
        reading& order = *mapped.values<reading>();
        order.nanoseconds = time.count();
        // Each has a CPU, since the kernel may not preempt the program.
        std::latch writerPlaced(1);
        auto writer = std::async(std::launch::async, [&] {
            keepToCpu(false);
            writerPlaced.count_down();
            while (std::atomic_ref(order.begun) == 0) {
                std::this_thread::yield();
            }
            changes();
        });
        writerPlaced.wait();
        auto seen = std::async(std::launch::async, [&] {
            keepToCpu(true);
            const std::array<char, 64> frame{};
            bpf_test_run_opts run{};
            run.sz = sizeof(run);
            run.data_in = frame.data();
            run.data_size_in = frame.size();
            run.retval = FOUND_NOTHING;
            bpf_prog_test_run_opts(object.program("read_slowly"), &run);
            std::atomic_ref(order.begun) = 1;
            return run.retval;
        });
        writer.get();
        return seen.get();
    }

    int isolated = checked(unshare(CLONE_NEWNET), "make a network namespace (these tests need root)");
    BpfObject object{std::nullopt, SLOW_READER};
    Datapath datapath{object, Marks(0xff000000), {}};
    compiler::Tables tables = compiler::compileTables({}, {}, {});
    std::uint32_t version = 0;
};

TEST_F(Reuse, ABankWaitsForItsLastReaderHoweverLongAgoItWasInForce) {
    const auto swapTwice = [this] {
        changePolicy();
        std::this_thread::sleep_for(1100ms);
        changePolicy();
    };
    EXPECT_EQ(seenDuring(1500ms, swapTwice), 0);
}

TEST_F(Reuse, LinksPathsAndSourcesStayWhole) {
    const auto changeOften = [this] {
        for (int round = 0; round < 10; ++round) {
            changeLinks();
        }
    };
    EXPECT_EQ(seenDuring(300ms, changeOften), 0);
}

TEST_F(Reuse, APathStaysWholeWhenNothingElseChanges) {
    const auto changePathOften = [this] {
        LinkTables links = datapath.links();
        for (int round = 0; round < 40; ++round) {
            links.paths[0].source[1].word[3] = ++version;
            datapath.setLinks(links);
        }
    };
    EXPECT_EQ(seenDuring(300ms, changePathOften), 0);
}

TEST_F(Reuse, ARemovedEntryIsNotGivenToAnotherKey) {
    const auto replaceOften = [this] {
        for (int round = 0; round < 10; ++round) {
            datapath.setCgroups({});
            datapath.setCgroups({{1000 + round, ++version}});
        }
    };
    EXPECT_EQ(seenDuring(300ms, replaceOften), 0);
}

}  // namespace
}  // namespace urspd::test
