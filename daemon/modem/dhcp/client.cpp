#include "modem/dhcp/client.hpp"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <array>
#include <csignal>
#include <filesystem>
#include <utility>

#include "base/log.hpp"
#include "modem/link_probe.hpp"

namespace urspd::dhcp {

namespace {

using Words = std::vector<std::string>;

constexpr std::chrono::milliseconds linkPollInterval{50};
constexpr std::chrono::seconds restartInterval{2};
constexpr std::size_t maxLineSize = 1024;

/// A service's PATH may lack the folders in which these programs live.
std::optional<std::string> findProgram(const std::string& name) {
    for (const std::filesystem::path folder :
         {"/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin"}) {
        if (const auto path = folder / name; access(path.c_str(), X_OK) == 0) {
            return path.string();
        }
    }
    return std::nullopt;
}

Words installedClient() {
    Words udhcpc{"udhcpc", "-f", "-i", "{interface}", "-s", "{hook}", "-O",
                 "mtu",    "-T", "1",  "-t",          "10", "-A",     "5"};
    if (findProgram("udhcpc")) {
        return udhcpc;
    }
    if (findProgram("busybox")) {
        udhcpc.insert(udhcpc.begin(), "busybox");
        return udhcpc;
    }
    // Last, since Debian's AppArmor profile for it does not allow our hook.
    if (findProgram("dhclient")) {
        return {"dhclient", "-d", "--no-pid", "-lf", "/dev/null", "-sf", "{hook}", "{interface}"};
    }
    throw ursp::Error("install udhcpc or busybox, or set modem.dhcp-client");
}

Words expandCommand(Words command, const std::string& interface) {
    const auto hook =
        (std::filesystem::read_symlink("/proc/self/exe").parent_path() / URSPD_DHCP_HOOK).lexically_normal();
    const auto replace = [](std::string& word, std::string_view name, const std::string& value) {
        for (auto at = word.find(name); at != std::string::npos; at = word.find(name, at + value.size())) {
            word.replace(at, name.size(), value);
        }
    };
    for (auto& word : command) {
        if (word.find("{hook}") != std::string::npos) {
            checked(access(hook.c_str(), X_OK), "run " + hook.string());
        }
        replace(word, "{interface}", interface);
        replace(word, "{hook}", hook);
    }
    const auto program = findProgram(command.front());
    if (!program) {
        throw ursp::Error(fmt::format("there is no program {}", command.front()));
    }
    command.front() = *program;
    return command;
}

/// In a process group of its own, and without the daemon's environment and descriptors.
pid_t spawn(Words command, int output) {
    std::vector<char*> arguments;
    for (auto& word : command) {
        arguments.push_back(word.data());
    }
    arguments.push_back(nullptr);
    std::string path = "PATH=/usr/sbin:/usr/bin:/sbin:/bin";
    const std::array<char*, 2> environment{path.data(), nullptr};

    const pid_t daemon = getpid();
    const pid_t child = checked(fork(), "start a process");
    if (child == 0) {
        if (prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && getppid() == daemon && setpgid(0, 0) == 0 &&
            dup2(output, STDOUT_FILENO) >= 0 && dup2(output, STDERR_FILENO) >= 0) {
            syscall(SYS_close_range, STDERR_FILENO + 1, ~0U, 0);
            execve(arguments[0], arguments.data(), environment.data());
        }
        _exit(127);
    }
    return child;
}

}  // namespace

Client::Client(Loop& loop, std::vector<std::string> command, std::string interface, Leased leased)
    : loop_(loop),
      command_(std::move(command)),
      interface_(std::move(interface)),
      leased_(std::move(leased)),
      startTimer_(loop),
      reportTimer_(loop) {
    startTimer_.after({}, [this] { startWhenUp(); });
}

Client::~Client() {
    stop();
}

void Client::startWhenUp() {
    try {
        if (!probeLink(interface_).up) {
            startTimer_.after(linkPollInterval, [this] { startWhenUp(); });
            return;
        }
        std::array<int, 2> ends{};
        checked(pipe2(ends.data(), O_CLOEXEC), "make a pipe");
        output_ = Fd(ends[0]);
        const Fd writeEnd(ends[1]);
        checked(fcntl(output_.get(), F_SETFL, O_NONBLOCK), "set up a pipe");
        process_ =
            spawn(expandCommand(command_.empty() ? installedClient() : command_, interface_), writeEnd.get());
        readable_.emplace(loop_, output_.get(), [this] { readOutput(); });
    } catch (const std::exception& error) {
        failed(error.what());
    }
}

void Client::readOutput() {
    std::array<char, 1024> buffer{};
    const auto count = read(output_.get(), buffer.data(), buffer.size());
    if (count == 0 || (count < 0 && errno != EAGAIN)) {
        failed(fmt::format("the client has ended or left the foreground, saying \"{}\"", lastLine_));
    }
    for (const char c :
         std::string_view(buffer.data(), static_cast<std::size_t>(std::max<ssize_t>(count, 0)))) {
        if (c == '\n') {
            lastLine_ = std::exchange(partialLine_, {});
            takeLine(lastLine_);
        } else if (partialLine_.size() < maxLineSize) {
            partialLine_ += c;
        }
    }
}

void Client::takeLine(std::string_view line) {
    constexpr std::string_view leasePrefix = "urspd-lease ";
    const auto report = [this](const std::optional<Lease>& lease) {
        reportTimer_.after({}, [leased = leased_, lease] { leased(lease); });
    };
    log::debug("DHCP on {}: {}", interface_, line);
    if (line == "urspd-no-lease") {
        report(std::nullopt);
    } else if (line.starts_with(leasePrefix)) {
        try {
            report(parseLease(line.substr(leasePrefix.size())));
            lastProblem_.clear();
        } catch (const ursp::Error& error) {
            log::warning("DHCP on {}: the lease cannot be used: {}", interface_, error.what());
        }
    }
}

void Client::failed(const std::string& problem) {
    if (std::exchange(lastProblem_, problem) != problem) {
        log::error("DHCP on {}: {}", interface_, problem);
    }
    stop();
    startTimer_.after(restartInterval, [this] { startWhenUp(); });
}

void Client::stop() {
    readable_.reset();
    output_ = Fd();
    partialLine_.clear();
    if (const pid_t process = std::exchange(process_, 0); process != 0) {
        kill(process, SIGKILL);
        kill(-process, SIGKILL);
        waitpid(process, nullptr, 0);
    }
}

}  // namespace urspd::dhcp
