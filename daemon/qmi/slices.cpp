#include "qmi/slices.hpp"

#include "qmi/problems.hpp"

namespace urspd::qmi {

namespace {

/// Modules come with contexts 1 to 3 for the attach, IMS and emergency calls, and all have 16 ids or more.
constexpr ContextIdRange defaultContextIds{4, 16};

constexpr std::chrono::seconds readingInterval{30};
constexpr std::chrono::seconds readingRetry{5};
constexpr std::chrono::seconds firstReadingPatience{5};

bool allTaken(const ContextIdRange& range, const std::set<int>& taken) {
    return std::distance(taken.lower_bound(range.first), taken.upper_bound(range.last)) >
           range.last - range.first;
}

}  // namespace

Slices::Slices(Loop& loop, const QmiSettings& settings, FoundModem modem, std::filesystem::path memory,
               Task changed)
    : settings_(settings),
      modem_(std::move(modem)),
      changed_(std::move(changed)),
      access_(
          loop, settings.atPort, [this] { return findAtCandidates(); }, [this] { nextReading_.wake(); }),
      pool_(
          settings.contextIds.value_or(defaultContextIds),
          [this](const std::string& command, at::Done done) { access_.port().run(command, std::move(done)); },
          std::move(memory)),
      nextReading_(loop),
      firstReading_(loop) {}

Async<> Slices::start(Identity identity) {
    pool_.setModem(ursp::printable(identity.imei + " " + identity.firmware));
    jobs_.start(keepReading());
    co_await firstReading_.wait(firstReadingPatience);
}

void Slices::registrationChanged(const Registration& registration) {
    if (registration.system != registration_.system || registration.plmn != registration_.plmn) {
        allowedNssai_.reset();
    }
    registration_ = registration;
    nextReading_.wake();
}

std::optional<ModemProblem> Slices::problem() const {
    if (whyNoPort_ && (settings_.atPort || settings_.profiles.empty())) {
        return problem::noAtPort(modem_, settings_.atPort.has_value(), *whyNoPort_);
    }
    return contextsFull_ ? std::optional(problem::noEmptyContext()) : std::nullopt;
}

Async<std::variant<int, Rejection>> Slices::provide(SessionRequest wanted,
                                                    std::function<std::set<int>()> inUse) {
    const auto turn = co_await access_.takeTurn();
    co_await readContexts();
    auto reserved = inUse();
    // Without `context-ids`, nothing that is defined may be overwritten, since it may be anybody's.
    if (!settings_.contextIds) {
        for (const auto& [id, context] : contexts_) {
            reserved.insert(id);
        }
    }
    Future<std::variant<int, Rejection>> provided;
    pool_.provide(wanted, reserved, provided.resolver());
    const auto result = co_await provided;
    contextsFull_ = std::holds_alternative<Rejection>(result) && !settings_.contextIds &&
                    allTaken(defaultContextIds, reserved);
    changed_();
    co_await readContexts();
    co_return result;
}

Async<std::optional<ursp::Snssai>> Slices::readGrantedSlice(int context) {
    try {
        const auto turn = co_await access_.takeTurn();
        const auto reply = co_await ask(access_.port(), "+CGCONTRDP=" + std::to_string(context));
        if (const auto active = at::readActiveContext(reply.text, context)) {
            co_return active->snssai;
        }
    } catch (const ursp::Error& error) {
        log::debug("cannot ask for the slice of context {}: {}", context, error.what());
    }
    co_return std::nullopt;
}

// Reports cannot be relied on: a borrowed port is closed most of the time, and Quectel sends them to another.
Async<> Slices::keepReading() {
    for (;;) {
        try {
            const auto turn = co_await access_.takeTurn();
            co_await readContexts();
            co_await readAllowedNssai();
            whyNoPort_.reset();
        } catch (const ursp::Error& error) {
            whyNoPort_ = error.what();
            allowedNssai_.reset();
        }
        changed_();
        firstReading_.wake();
        co_await nextReading_.wait(whyNoPort_ ? readingRetry : readingInterval);
    }
}

Async<> Slices::readContexts() {
    const auto reply = co_await ask(access_.port(), "+CGDCONT?");
    if (reply.failure) {
        throw ursp::Error(*reply.failure);
    }
    contexts_ = at::readContexts(reply.text);
}

Async<> Slices::readAllowedNssai() {
    if (registration_.system == System::FiveGs) {
        const auto types = co_await ask(access_.port(), "+C5GNSSAIRDP=?");
        const auto command = "+C5GNSSAIRDP=" + std::to_string(at::readAllowedNssaiType(types.text));
        const auto reply = co_await ask(access_.port(), command);
        allowedNssai_ = at::readAllowedNssai(reply.text, registration_.plmn);
    }
}

// The serial ports have a driver of their own, so they may appear after the QMI port.
std::vector<std::filesystem::path> Slices::findAtCandidates() {
    for (const auto& modem : findModems()) {
        if (modem.sysfs == modem_.sysfs) {
            modem_ = modem;
        }
    }
    return modem_.atCandidates();
}

}  // namespace urspd::qmi
