#include "qmi/at_access.hpp"

#include <algorithm>

namespace urspd::qmi {

namespace {

constexpr Clock::duration shortestPause = std::chrono::seconds(2);
constexpr Clock::duration longestPause = std::chrono::minutes(10);

}  // namespace

AtAccess::AtAccess(Loop& loop, const std::optional<std::filesystem::path>& configured,
                   std::function<std::vector<std::filesystem::path>()> candidates, Task changed)
    : loop_(loop), candidates_(std::move(candidates)), deferred_(loop) {
    if (!configured) {
        return;
    }
    const auto opened = [this, changed] {
        own_->run("+C5GREG=2", [](const at::Reply&) {});
        changed();
    };
    const auto claimLine = [changed](std::string_view line) {
        const bool isRegistration = line.starts_with("+C5GREG:");
        if (isRegistration) {
            changed();
        }
        return isRegistration;
    };
    own_.emplace(loop, *configured, at::Port::Events{opened, changed, claimLine});
}

Async<AtAccess::Turn> AtAccess::takeTurn() {
    Future<bool> called;
    queue_.push_back(called.resolver());
    if (queue_.size() == 1) {
        callNext();
    }
    co_await called;
    Turn turn(this);
    if (!own_) {
        co_await borrow();
    }
    co_return turn;
}

Async<> AtAccess::borrow() {
    std::optional<std::string> firstFailure;
    const auto candidates = candidates_();
    for (const auto& path : candidates) {
        auto& silence = silences_[path];
        if (Clock::now() < silence.until) {
            firstFailure = firstFailure.value_or(path.string() + " does not answer AT commands");
            continue;
        }
        try {
            borrowed_ = co_await BorrowedPort::borrow(loop_, path);
            silence = {};
            co_return;
        } catch (const Timeout& error) {
            silence.pause = std::clamp(2 * silence.pause, shortestPause, longestPause);
            silence.until = Clock::now() + silence.pause;
            firstFailure = firstFailure.value_or(error.what());
        } catch (const ursp::Error& error) {
            firstFailure = firstFailure.value_or(error.what());
        }
    }
    throw ursp::Error(firstFailure.value_or("the modem has none"));
}

void AtAccess::endTurn() {
    borrowed_.reset();
    queue_.pop_front();
    if (!queue_.empty()) {
        callNext();
    }
}

void AtAccess::callNext() {
    deferred_.post([call = queue_.front()] { call(true); });
}

}  // namespace urspd::qmi
