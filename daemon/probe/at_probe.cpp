#include "probe/at_probe.hpp"

#include <array>

#include <fmt/ranges.h>

#include "ports/borrowed_port.hpp"
#include "probe/privacy.hpp"

namespace urspd::probe {

namespace {

/// Each only reads. +C5GNSSAIRDP and +QCFG look like settings, and are not in these forms.
constexpr std::array commands{"+CGMI",
                              "+CGMM",
                              "+CGMR",
                              "+CGSN",
                              "+CIMI",
                              "+CGDCONT=?",
                              "+CGDCONT?",
                              "+C5GNSSAI?",
                              "+C5GNSSAIRDP=?",
                              "+C5GNSSAIRDP=3",
                              "+C5GURSPQRY=?",
                              "+CRUEPOLICY=?",
                              "+CRUEPOLICY?",
                              "+CSUEPOLICY=?",
                              R"(+QCFG="usbnet")",
                              R"(+QCFG="pdp/duplicatechk")",
                              R"(+QURCCFG="urcport")"};

Async<AtFacts> askEverything(at::Port& port, std::filesystem::path path) {
    AtFacts facts{.port = path};
    for (const char* command : commands) {
        const auto reply = co_await ask(port, command);
        if (!port.isOpen()) {
            throw ursp::Error(fmt::format("AT{}: {}", command, reply.failure.value_or("the port has gone")));
        }
        facts.answers.emplace_back(
            command, reply.failure ? std::nullopt : std::optional(linesAnswering(command, reply.text)));
    }
    co_return facts;
}

}  // namespace

Async<AtFacts> probeAt(Loop& loop, FoundModem modem) {
    std::vector<std::string> failures;
    const auto candidates = modem.atCandidates();
    for (const auto& path : candidates) {
        try {
            const auto borrowed = co_await BorrowedPort::borrow(loop, path);
            co_return co_await askEverything(borrowed->port(), path);
        } catch (const ursp::Error& error) {
            failures.emplace_back(error.what());
        }
    }
    throw ursp::Error(fmt::format("{}", fmt::join(failures, "; ")));
}

}  // namespace urspd::probe
