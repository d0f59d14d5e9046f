#pragma once

// Coroutines on the loop, for long exchanges with a device. Destroying a coroutine cancels it: its locals are
// destroyed, and an answer that comes later is dropped.
//
// GCC 12 destroys a braced aggregate or a capturing lambda twice if it is a temporary in a co_await
// expression. Give such an argument a name first. Nor does it cope with co_await in the condition of an `if`.

#include <coroutine>
#include <exception>
#include <list>
#include <memory>
#include <optional>
#include <utility>

#include <ursp/error.hpp>

#include "base/log.hpp"
#include "base/loop.hpp"

namespace urspd {

namespace detail {

template <typename T>
struct Returned {
    void return_value(T returned) { value.emplace(std::move(returned)); }
    T take() { return std::move(*value); }
    std::optional<T> value;
};

template <>
struct Returned<void> {
    void return_void() {}
    void take() {}
};

}  // namespace detail

/// What a coroutine returns. It starts when it is awaited, and hands its result or exception to the awaiter.
template <typename T = void>
class [[nodiscard]] Async {
public:
    struct promise_type;
    using Handle = std::coroutine_handle<promise_type>;

    struct ResumeAwaiter : std::suspend_always {
        std::coroutine_handle<> await_suspend(Handle ended) noexcept { return ended.promise().awaiter; }
    };

    struct promise_type : detail::Returned<T> {
        Async get_return_object() { return Async(Handle::from_promise(*this)); }
        std::suspend_always initial_suspend() { return {}; }
        ResumeAwaiter final_suspend() noexcept { return {}; }
        void unhandled_exception() { failure = std::current_exception(); }

        std::coroutine_handle<> awaiter = std::noop_coroutine();
        std::exception_ptr failure;
    };

    Async(Async&& other) noexcept : handle_(std::exchange(other.handle_, nullptr)) {}
    ~Async() {
        if (handle_) {
            handle_.destroy();
        }
    }

    bool await_ready() const { return false; }
    Handle await_suspend(std::coroutine_handle<> awaiter) {
        handle_.promise().awaiter = awaiter;
        return handle_;
    }
    T await_resume() {
        if (handle_.promise().failure) {
            std::rethrow_exception(handle_.promise().failure);
        }
        return handle_.promise().take();
    }

private:
    friend class Jobs;
    explicit Async(Handle handle) : handle_(handle) {}

    Handle handle_;
};

/// Coroutines that run side by side, and are cancelled with their owner. None of them may destroy that owner.
class Jobs {
public:
    /// Runs it as far as its first wait. An exception that escapes it is logged.
    void start(Async<> job) {
        running_.remove_if([](const Async<>& each) { return each.handle_.done(); });
        running_.emplace_back(logFailure(std::move(job))).handle_.resume();
    }

private:
    static Async<> logFailure(Async<> job) {
        try {
            Async<> owned = std::move(job);
            co_await owned;
        } catch (const std::exception& error) {
            log::warning("{}", error.what());
        }
    }

    std::list<Async<>> running_;
};

class Timeout : public ursp::Error {
public:
    using Error::Error;
};

/// A value that a callback will supply, for one coroutine to await.
template <typename T>
class [[nodiscard]] Future {
public:
    /// The callback. Only its first call counts, and none after the future has gone.
    std::function<void(T)> resolver() const {
        return [weak = std::weak_ptr(state_)](T value) {
            if (const auto state = weak.lock(); state && !state->settled) {
                state->value.emplace(std::move(value));
                state->settle();
            }
        };
    }

    /// From then on, awaiting it throws a Timeout with this text.
    void expire(Loop& loop, Clock::time_point when, std::string text) {
        state_->timeoutText = std::move(text);
        state_->deadline.emplace(loop).at(when, [weak = std::weak_ptr(state_)] { weak.lock()->settle(); });
    }

    bool await_ready() const { return state_->settled; }
    void await_suspend(std::coroutine_handle<> awaiter) { state_->awaiter = awaiter; }
    T await_resume() {
        if (!state_->value) {
            throw Timeout(state_->timeoutText);
        }
        return std::move(*state_->value);
    }

private:
    struct State {
        void settle() {
            settled = true;
            if (const auto waiting = std::exchange(awaiter, nullptr)) {
                waiting.resume();
            }
        }

        bool settled = false;
        std::optional<T> value;
        std::coroutine_handle<> awaiter;
        std::optional<Timer> deadline;
        std::string timeoutText;
    };

    std::shared_ptr<State> state_ = std::make_shared<State>();
};

/// Lets one coroutine sleep until it is time for its next round, or it is woken.
class Alarm {
public:
    explicit Alarm(Loop& loop) : timer_(loop) {}

    Async<> wait(Clock::duration longest) {
        Future<bool> rung;
        ring_ = [resolve = rung.resolver()] { resolve(true); };
        timer_.after(std::exchange(wokenEarly_, false) ? Clock::duration() : longest, ring_);
        co_await rung;
        wokenEarly_ = false;
    }

    /// Ends the present wait from the loop, or else the next one.
    void wake() {
        wokenEarly_ = true;
        if (timer_.pending()) {
            timer_.after({}, ring_);
        }
    }

private:
    Timer timer_;
    Task ring_;
    bool wokenEarly_ = false;
};

}  // namespace urspd
