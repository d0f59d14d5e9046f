#pragma once

#include <termios.h>

#include "base/async.hpp"
#include "modem/at/port.hpp"

namespace urspd {

/// An AT port that is not ours, for a few commands while nobody else has it open. It is left as it was found.
class BorrowedPort {
public:
    /// Throws Timeout if the port does not answer "AT", and another error if it is in use.
    static Async<std::unique_ptr<BorrowedPort>> borrow(Loop& loop, std::filesystem::path path);

    ~BorrowedPort();

    at::Port& port() { return *port_; }

private:
    BorrowedPort(Fd fd, const std::filesystem::path& path);

    Fd fd_;
    termios originalMode_{};
    std::optional<at::Port> port_;
};

/// A command without its "AT".
Future<at::Reply> ask(at::Port& port, const std::string& command);

}  // namespace urspd
