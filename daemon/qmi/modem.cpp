#include "qmi/modem.hpp"

#include "qmi/lib/dms.hpp"
#include "qmi/lib/nas.hpp"
#include "qmi/lib/uim.hpp"
#include "qmi/problems.hpp"

namespace urspd::qmi {

namespace {

/// An indication starts a check at once. This is for what has none, such as a reset.
constexpr std::chrono::seconds checkInterval{5};
constexpr int failedChecksTolerated = 2;

}  // namespace

Modem::Modem(Loop& loop, const Settings& settings, Ledger& ledger, const FoundModem& found, Task changed)
    : loop_(loop),
      settings_(settings),
      ledger_(ledger),
      port_(*found.first(ModemPort::Kind::Qmi)),
      changed_(std::move(changed)),
      nextCheck_(loop),
      dataPort_(port_.link),
      device_({.closed =
                   [this] {
                       closed_ = true;
                       checkSoon();
                   },
               .indication = [this] { checkSoon(); },
               .allocated = [&ledger](ClientId client) { ledger.addClient(client); },
               .released = [&ledger](ClientId client) { ledger.removeClient(client); }}),
      slices_(loop, settings.modem, found, settings.runDir / "contexts", changed_),
      sessions_(device_, ledger) {}

Async<> Modem::open() {
    ledger_.useModem(dataPort_.index());
    try {
        co_await connect();
    } catch (const glib::Error& error) {
        throwIfLost(error);
        throw;
    }
}

Async<> Modem::connect() {
    co_await device_.open(port_.device, Device::Access::Proxy);
    co_await sessions_.adopt();
    dms_.emplace(co_await device_.allocate(QMI_SERVICE_DMS));
    uim_.emplace(co_await device_.allocate(QMI_SERVICE_UIM));
    nas_.emplace(co_await device_.allocate(QMI_SERVICE_NAS));
    co_await setUpLinks();
    auto wds = co_await device_.allocate(QMI_SERVICE_WDS);
    dialer_.emplace(Dialer::Parts{loop_, settings_.modem, device_, ledger_, *links_, slices_, sessions_},
                    std::move(wds), *port_.usbInterface);

    // Only now, so that a radio that is switched off later stays off.
    if (const bool on = co_await readRadioOn(*dms_); !on) {
        co_await turnRadioOn(*dms_);
    }
    co_await reportRegistration(*nas_);
    co_await readNetwork();
    const auto identity = co_await readIdentity(*dms_);
    co_await slices_.start(identity);
    log::info("using {} {} at {}, with {} links and {} sessions", identity.manufacturer, identity.model,
              port_.device.string(), links_->names().size(), ledger_.sessions().size());
}

Async<> Modem::setUpLinks() {
    auto wda = co_await device_.allocate(QMI_SERVICE_WDA);
    links_.emplace(dataPort_, std::move(wda), *port_.usbInterface, settings_.modem.multiplex);
    if (!ledger_.sessions().empty()) {
        if (const bool fits = co_await links_->maintain(*ledger_.notes().format); fits) {
            sessions_.renameLinks(links_->names());
            co_return;
        }
        co_await sessions_.releaseAll();
    }
    if (const auto link = dataPort_.linkInOtherUse(ledger_.notes().format)) {
        throw ProblemError(problem::linkInUse(*link));
    }
    ledger_.setFormat(co_await links_->negotiate());
}

Async<> Modem::watch() {
    for (int failures = 0;;) {
        co_await nextCheck_.wait(checkInterval);
        if (closed_) {
            throw ursp::Error("its port or qmi-proxy has gone");
        }
        try {
            co_await check();
            failures = 0;
        } catch (const glib::Error& error) {
            throwIfLost(error);
            if (++failures > failedChecksTolerated) {
                throw;
            }
        }
    }
}

Async<> Modem::check() {
    co_await sessions_.check();
    if (const bool fits = co_await links_->maintain(*ledger_.notes().format); !fits) {
        throw ursp::Error("its data format has been changed");
    }
    sessions_.renameLinks(links_->names());
    co_await readNetwork();
    changed_();
}

Async<> Modem::readNetwork() {
    const auto registration = co_await readRegistration(*nas_);
    radioOn_ = true;
    if (!registration.system) {
        radioOn_ = co_await readRadioOn(*dms_);
    }
    // A SIM cannot be swapped without a new registration.
    if (!subscriber_ || registration.system != registration_.system) {
        subscriber_ = co_await readSubscriber(*uim_);
    }
    if (std::exchange(registration_, registration) != registration) {
        slices_.registrationChanged(registration);
    }
    const auto records = ledger_.sessions();
    for (const auto& [id, record] : records) {
        if (registration.roaming && !(record.allowRoaming && settings_.allowRoaming)) {
            release(id, [] {});
        }
    }
}

/// After a reset the modem knows none of our clients, and may have given their ids to others.
void Modem::throwIfLost(const glib::Error& error) {
    if (isUnknownClient(error)) {
        device_.disownClients();
        ledger_.forgetModem();
        throw ursp::Error("it has been reset");
    }
}

void Modem::establish(const provider::Order& order, Done done) {
    jobs_.start(answer(order, std::move(done)));
}

Async<> Modem::answer(provider::Order order, Done done) {
    // A little before urspd gives up, so that the link is free again when it asks for the next route.
    const auto deadline = Clock::now() + settings_.establishTimeout * 9 / 10;
    EstablishResult result;
    try {
        if (registration_.roaming && !order.allowRoaming) {
            throw ursp::Error("the modem is roaming, and allow-roaming is false");
        }
        result = co_await dialer_->establish(order, deadline);
    } catch (const std::exception& error) {
        result = Rejection{.reason = ursp::printable(error.what())};
        checkSoon();
    }
    changed_();
    done(result);
}

void Modem::release(SessionId id, Task done) {
    jobs_.start(stop(id, std::move(done)));
}

Async<> Modem::stop(SessionId id, Task done) {
    try {
        co_await sessions_.release(id);
    } catch (const ursp::Error& error) {
        log::warning("session {} was ended by releasing its clients: {}", id, error.what());
    }
    done();
}

Status Modem::status() const {
    Status status{networkState(subscriber_, registration_, slices_.allowedNssai())};
    if (!radioOn_) {
        status.problems.push_back(problem::radioOff(port_));
    } else if (!subscriber_ && !registration_.system) {
        status.problems.push_back(problem::noSubscriber(port_));
    }
    for (const auto& problem : {links_->problem(), slices_.problem(), dialer_->problem()}) {
        if (problem) {
            status.problems.push_back(*problem);
        }
    }
    return status;
}

}  // namespace urspd::qmi
