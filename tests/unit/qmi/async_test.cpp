#include "base/async.hpp"

#include <gtest/gtest.h>

namespace urspd {
namespace {

Async<int> doubled(Future<int> number) {
    const int value = co_await number;
    if (value < 0) {
        throw ursp::Error("negative");
    }
    co_return 2 * value;
}

/// Holds `outcome` for as long as it lives.
Async<> record(
    Future<int> number, std::shared_ptr<std::string> outcome, Task ended = [] {}) {
    try {
        *outcome = std::to_string(co_await doubled(number));
    } catch (const ursp::Error& error) {
        *outcome = error.what();
    }
    ended();
}

TEST(Async, HandsOnResultsAndExceptionsWhetherTheyComeEarlyOrLate) {
    Jobs jobs;
    const auto outcome = std::make_shared<std::string>();
    const Future<int> late;
    jobs.start(record(late, outcome));
    EXPECT_EQ(*outcome, "");
    late.resolver()(21);
    late.resolver()(5);
    EXPECT_EQ(*outcome, "42");

    const Future<int> early;
    early.resolver()(-1);
    jobs.start(record(early, outcome));
    EXPECT_EQ(*outcome, "negative");
    EXPECT_EQ(outcome.use_count(), 1);
}

TEST(Async, ACancelledJobFreesWhatItHoldsAndIgnoresItsAnswer) {
    const auto outcome = std::make_shared<std::string>();
    std::function<void(int)> resolve;
    {
        Jobs jobs;
        const Future<int> number;
        resolve = number.resolver();
        jobs.start(record(number, outcome));
        EXPECT_GT(outcome.use_count(), 1);
    }
    resolve(1);
    EXPECT_EQ(*outcome, "");
    EXPECT_EQ(outcome.use_count(), 1);
}

TEST(Async, AFutureThatExpiresThrows) {
    Loop loop;
    Jobs jobs;
    const auto outcome = std::make_shared<std::string>();
    Future<int> never;
    never.expire(loop, Clock::now(), "too late");
    jobs.start(record(never, outcome, [&loop] { loop.stop(); }));
    loop.run();
    EXPECT_EQ(*outcome, "too late");
}

}  // namespace
}  // namespace urspd
