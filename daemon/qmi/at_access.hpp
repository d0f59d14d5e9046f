#pragma once

#include <deque>
#include <map>

#include "ports/borrowed_port.hpp"

namespace urspd::qmi {

/// The modem's AT port, for one coroutine at a time: the configured one, which stays open, or else one that
/// is borrowed for each turn. A coroutine that waits here may be cancelled only together with this object.
class AtAccess {
public:
    struct EndTurn {
        void operator()(AtAccess* access) const { access->endTurn(); }
    };
    using Turn = std::unique_ptr<AtAccess, EndTurn>;

    /// `changed` runs when the configured port has been opened, or reports a registration.
    AtAccess(Loop& loop, const std::optional<std::filesystem::path>& configured,
             std::function<std::vector<std::filesystem::path>()> candidates, Task changed);

    /// Waits for earlier turns. Throws if there is no port to be had.
    Async<Turn> takeTurn();
    /// Only during a turn.
    at::Port& port() { return own_ ? *own_ : borrowed_->port(); }

private:
    /// A port that has not answered is asked less and less often, since it may well be a GNSS port.
    struct Silence {
        Clock::duration pause{};
        Clock::time_point until;
    };

    Async<> borrow();
    void endTurn();
    void callNext();

    Loop& loop_;
    std::function<std::vector<std::filesystem::path>()> candidates_;
    std::optional<at::Port> own_;
    std::unique_ptr<BorrowedPort> borrowed_;
    std::map<std::filesystem::path, Silence> silences_;
    /// The first one has its turn.
    std::deque<std::function<void(bool)>> queue_;
    Deferred deferred_;
};

}  // namespace urspd::qmi
