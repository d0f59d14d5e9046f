#include "dbus/peer.hpp"

#include <map>
#include <utility>

#include <fmt/format.h>

#include "base/log.hpp"
#include "dbus/marshal.hpp"
#include "dbus/name_watch.hpp"

namespace urspd {

namespace {

BusReply failedHere(std::string message) {
    return {BusFailure{"", std::move(message)}, {}};
}

BusReply readReply(sdbus::Message& message, const sdbus::Error* error, const BusMethod& method) {
    if (error != nullptr) {
        return {BusFailure{error->getName(), error->getMessage()}, {}};
    }
    try {
        return {std::nullopt, readArguments(message, method.returns)};
    } catch (const ursp::Error& problem) {
        return failedHere(fmt::format("reply to {}: {}", method.member, problem.what()));
    }
}

}  // namespace

struct Peer::State : std::enable_shared_from_this<State> {
    struct Call {
        Proxy proxy;
        Done done;
    };

    State(Loop& loop, SystemBus& bus) : loop(loop), bus(bus) {}

    // A callback of sdbus-c++ survives neither an exception nor the end of its proxy, so ours run outside.
    void later(Task task) {
        loop.post([weak = weak_from_this(), task = std::move(task)] {
            if (const auto self = weak.lock()) {
                task();
            }
        });
    }

    void whileOwned(Task task) {
        later([this, sender = owner, task = std::move(task)] {
            if (sender == owner) {
                task();
            }
        });
    }

    void ownerChanged(const std::string& next) {
        match.reset();
        listener.reset();
        if (!std::exchange(owner, "").empty()) {
            auto abandoned = std::exchange(calls, {});
            later(vanished);
            for (auto& [serial, call] : abandoned) {
                later([this, done = std::move(call.done)] { done(failedHere(name + " has left the bus")); });
            }
        }
        later([this, next, change = ++changes] {
            if (change == changes && !next.empty() && bus.connected()) {
                if (listen) {
                    listener = listen(bus.connection(), next);
                }
                // sd-bus runs the newest match first, so this one sees even what the listener fails on.
                match = sd::addMatch(bus.connection(), fmt::format("type='signal',sender='{}'", next),
                                     [this](sdbus::Message& message) { receive(message); });
                owner = next;
                appeared();
            }
        });
    }

    void receive(sdbus::Message& message) {
        const auto header = sd::headerOf(message);
        // A signal that is addressed to us arrives whatever the match says of its sender.
        if (header.sender != owner) {
            return;
        }
        for (const auto& signal : signals) {
            if (header.interface != signal.interface || header.member != signal.member) {
                continue;
            }
            try {
                whileOwned(
                    [&signal, path = header.path, arguments = readArguments(message, signal.signature)] {
                        signal.received(path, arguments);
                    });
            } catch (const ursp::Error& error) {
                log::warning("{}: ignoring {}: {}", name, signal.member, error.what());
            }
        }
    }

    void send(const Send& sending, const Done& done) {
        if (owner.empty()) {
            throw ursp::Error(name + " is not on the bus");
        }
        const auto serial = ++lastSerial;
        auto proxy = sending(bus.connection(), owner, [this, serial](const BusReply& reply) {
            later([this, serial, reply] { finish(serial, reply); });
        });
        calls.emplace(serial, Call{std::move(proxy), done});
    }

    void finish(std::uint64_t serial, const BusReply& reply) {
        if (auto call = calls.extract(serial)) {
            call.mapped().done(reply);
        }
    }

    Loop& loop;
    SystemBus& bus;
    std::string name;
    Task appeared;
    Task vanished;
    std::vector<Signal> signals;
    Listen listen;

    std::string owner;
    std::uint64_t changes = 0;
    std::uint64_t lastSerial = 0;
    std::map<std::uint64_t, Call> calls;
    sdbus::Slot match;
    Proxy listener;
    SystemBus::Subscription subscription;
    std::optional<NameWatch> watch;
};

Peer::Peer(Loop& loop, SystemBus& bus, std::string name, Task appeared, Task vanished,
           std::vector<Signal> signals)
    : state_(std::make_shared<State>(loop, bus)) {
    state_->name = std::move(name);
    state_->appeared = std::move(appeared);
    state_->vanished = std::move(vanished);
    state_->signals = std::move(signals);
    state_->subscription = bus.subscribe([] {}, [this] { state_->ownerChanged(""); });
    state_->watch.emplace(loop, bus, state_->name,
                          [this](const std::string& owner) { state_->ownerChanged(owner); });
}

Peer::~Peer() = default;

const std::string& Peer::owner() const {
    return state_->owner;
}

void Peer::call(const std::string& path, const BusMethod& method, const BusValue::List& arguments,
                Done done) {
    const auto send = [&](sdbus::IConnection& connection, const std::string& owner, Done replied) -> Proxy {
        auto proxy = sd::makeProxy(connection, owner, path);
        auto message = sd::makeCall(*proxy, method.interface, method.member);
        writeArguments(message, method.takes, arguments);
        sd::callAsync(
            *proxy, message,
            [method, replied = std::move(replied)](sdbus::Message& answer, const sdbus::Error* error) {
                replied(readReply(answer, error, method));
            },
            method.timeout);
        return proxy;
    };
    call(send, std::move(done));
}

void Peer::call(const Send& send, Done done) {
    try {
        state_->send(send, done);
    } catch (const std::exception& error) {
        state_->later([done = std::move(done), reply = failedHere(error.what())] { done(reply); });
    }
}

void Peer::listenThrough(Listen listen) {
    state_->listen = std::move(listen);
}

void Peer::whileOwned(Task task) {
    state_->whileOwned(std::move(task));
}

}  // namespace urspd
