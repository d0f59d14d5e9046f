#include "ports/borrowed_port.hpp"

#include <fcntl.h>
#include <sys/file.h>

#include "ports/holder.hpp"
#include "ports/sysfs.hpp"

namespace urspd {

namespace {

constexpr std::chrono::seconds greetingTimeout{3};
constexpr std::chrono::milliseconds retryInterval{100};
constexpr int retries = 20;

/// The port is in use, but perhaps only borrowed too.
class Borrowed : public ursp::Error {
public:
    using Error::Error;
};

/// Programs claim a serial port in one of three ways, or not at all. ModemManager's way makes open() fail,
/// except for a process with CAP_SYS_ADMIN.
Fd openUnusedPort(const std::filesystem::path& path) {
    if (const auto holder = holderOf(path)) {
        const auto text = fmt::format("{} is held by {}", path.string(), *holder);
        if (holder->starts_with("urspd-")) {
            throw Borrowed(text);
        }
        throw ursp::Error(text);
    }
    const auto inUse = fmt::format("{} is held by another program", path.string());
    const auto locker = sysfs::read("/run/lock/LCK.." + sysfs::resolve(path).filename().string());
    if (const auto digits = locker.find_first_not_of(' ');
        digits != std::string::npos && sysfs::exists("/proc/" + locker.substr(digits))) {
        throw ursp::Error(inUse);
    }
    Fd fd(open(path.c_str(), O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
    if (!fd) {
        throw errno == EBUSY ? ursp::Error(inUse)
                             : ursp::Error(SystemError("open " + path.string(), errno).what());
    }
    if (flock(fd.get(), LOCK_EX | LOCK_NB) != 0) {
        throw Borrowed(inUse);
    }
    return fd;
}

Async<Fd> awaitUnusedPort(Loop& loop, std::filesystem::path path) {
    Alarm pause(loop);
    for (int retry = 0; retry < retries; ++retry) {
        try {
            co_return openUnusedPort(path);
        } catch (const Borrowed&) {
        }
        co_await pause.wait(retryInterval);
    }
    co_return openUnusedPort(path);
}

}  // namespace

BorrowedPort::BorrowedPort(Fd fd, const std::filesystem::path& path) : fd_(std::move(fd)) {
    checked(tcgetattr(fd_.get(), &originalMode_), "use " + path.string() + " as a serial port");
}

BorrowedPort::~BorrowedPort() {
    port_.reset();
    // Else close() blocks until a stuck modem has taken what is queued.
    tcflush(fd_.get(), TCOFLUSH);
    tcsetattr(fd_.get(), TCSANOW, &originalMode_);
}

Async<std::unique_ptr<BorrowedPort>> BorrowedPort::borrow(Loop& loop, std::filesystem::path path) {
    auto fd = co_await awaitUnusedPort(loop, path);
    std::unique_ptr<BorrowedPort> borrowed(new BorrowedPort(std::move(fd), path));
    Future<at::Reply> greeting;
    greeting.expire(loop, Clock::now() + greetingTimeout, path.string() + " does not answer AT commands");
    auto& port = borrowed->port_;
    port.emplace(loop, path,
                 at::Port::Events{.opened = [&port, done = greeting.resolver()] { port->run("", done); },
                                  .closed = [] {},
                                  .claimLine = [](std::string_view) { return false; }});
    if (const auto reply = co_await greeting; reply.failure) {
        throw ursp::Error(fmt::format("{}: {}", path.string(), *reply.failure));
    }
    co_return borrowed;
}

Future<at::Reply> ask(at::Port& port, const std::string& command) {
    Future<at::Reply> reply;
    port.run(command, reply.resolver());
    return reply;
}

}  // namespace urspd
