#include "qmi/manager.hpp"

#include <algorithm>

#include "ports/sysfs.hpp"
#include "qmi/problems.hpp"

namespace urspd::qmi {

namespace {

constexpr std::chrono::seconds searchInterval{3};
/// Time for udev to finish naming a new link, and for ModemManager to finish deleting ours.
constexpr std::chrono::milliseconds settlingTime{700};

const FoundModem* chooseModem(const std::vector<FoundModem>& modems,
                              const std::optional<std::filesystem::path>& wanted) {
    const auto path = wanted ? sysfs::resolve(*wanted) : std::filesystem::path();
    const auto chosen = std::ranges::find_if(modems, [&](const FoundModem& modem) {
        const auto* port = modem.first(ModemPort::Kind::Qmi);
        return port != nullptr && port->usbInterface && sysfs::exists(port->device) &&
               (!wanted || path == port->device || path == modem.sysfs);
    });
    return chosen != modems.end() ? &*chosen : nullptr;
}

}  // namespace

Manager::Manager(Loop& loop, Settings settings, Events events)
    : loop_(loop),
      settings_(std::move(settings)),
      events_(std::move(events)),
      ledger_(settings_.runDir / "notes.json", events_.sessions),
      nextSearch_(loop),
      linksSettled_(loop),
      linkChanges_(loop, [this](bool) { linksSettled_.after(settlingTime, [this] { lookAgain(); }); }) {
    jobs_.start(run());
}

void Manager::establish(const provider::Order& order, Modem::Done done) {
    if (!open_) {
        done(Rejection{.reason = status_.problems.empty() ? "the modem is not ready"
                                                          : status_.problems.front().text});
        return;
    }
    auto& waiting = establishing_[order.request];
    waiting.push_back(std::move(done));
    if (waiting.size() == 1) {
        modem_->establish(order, std::bind_front(&Manager::answer, this, order.request));
    }
}

void Manager::release(SessionId id, Task done) {
    releasing_.emplace(id, std::move(done));
    if (open_) {
        startRelease(id);
    }
}

void Manager::startRelease(SessionId id) {
    modem_->release(id, [this, id] {
        while (const auto waiting = releasing_.extract(id)) {
            waiting.mapped()();
        }
    });
}

Async<> Manager::run() {
    for (;;) {
        const auto modems = findModems();
        if (const auto* found = chooseModem(modems, settings_.modem.device)) {
            co_await use(*found);
        } else {
            ledger_.useModem(0);
            setStatus({unregistered(status_.network), {problem::noModem(modems, settings_.modem.device)}});
        }
        // The clients of such a session stay in the ledger, and are released when the modem is next opened.
        for (const auto& [id, done] : std::exchange(releasing_, {})) {
            ledger_.endSession(id);
            done();
        }
        co_await nextSearch_.wait(searchInterval);
    }
}

Async<> Manager::use(FoundModem found) {
    const auto port = *found.first(ModemPort::Kind::Qmi);
    try {
        modem_.emplace(loop_, settings_, ledger_, found, [this] { takeModemStatus(); });
        co_await modem_->open();
        open_ = true;
        takeModemStatus();
        for (const auto& [id, done] : std::multimap(releasing_)) {
            startRelease(id);
        }
        co_await modem_->watch();
    } catch (const std::exception& error) {
        failed(port, error);
    }
    open_ = false;
    modem_.reset();
    while (!establishing_.empty()) {
        answer(establishing_.begin()->first, Rejection{.reason = "the modem has been lost"});
    }
}

void Manager::failed(const ModemPort& port, const std::exception& error) {
    if (open_) {
        log::warning("lost the modem: {}", error.what());
        linksSettled_.after(settlingTime, [this] { lookAgain(); });
        return;
    }
    // Sessions carry traffic without the control port, so while there are any the registration stands.
    const auto* explained = dynamic_cast<const ProblemError*>(&error);
    setStatus({sessions().empty() ? unregistered(status_.network) : status_.network,
               {explained != nullptr ? explained->problem : problem::cannotOpen(port, error.what())}});
}

void Manager::lookAgain() {
    if (open_) {
        modem_->checkSoon();
    } else {
        nextSearch_.wake();
    }
}

void Manager::answer(const SessionRequest& request, const EstablishResult& result) {
    const auto waiting = establishing_.extract(request);
    for (const auto& done : waiting.mapped()) {
        done(result);
    }
}

void Manager::takeModemStatus() {
    if (open_) {
        setStatus(modem_->status());
    }
}

void Manager::setStatus(const Status& status) {
    for (const auto& problem : status.problems) {
        if (std::ranges::count(status_.problems, problem) == 0) {
            log::warning("{}; {}", problem.text, problem.remedy);
        }
    }
    if (std::exchange(status_, status) != status) {
        events_.statusChanged(status_);
    }
    if (const auto ready = std::exchange(events_.ready, nullptr)) {
        ready();
    }
}

}  // namespace urspd::qmi
