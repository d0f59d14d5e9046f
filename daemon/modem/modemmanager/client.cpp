#include "modem/modemmanager/client.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "base/log.hpp"
#include "mm_error_names.h"
#include "modem/link_probe.hpp"
#include "modem/modemmanager/multiplexing.hpp"

namespace urspd::mm {

namespace {

constexpr const char* objectManager = "org.freedesktop.DBus.ObjectManager";
constexpr const char* propertiesInterface = "org.freedesktop.DBus.Properties";

constexpr BusMethod getObjects{objectManager, "GetManagedObjects", "", "a{oa{sa{sv}}}"};
constexpr BusMethod getProperties{propertiesInterface, "GetAll", "s", "a{sv}"};
constexpr BusMethod enableModem{MM_DBUS_INTERFACE_MODEM, MM_MODEM_METHOD_ENABLE, "b", "",
                                std::chrono::minutes(2)};
constexpr BusMethod atCommand{MM_DBUS_INTERFACE_MODEM, MM_MODEM_METHOD_COMMAND, "su", "s",
                              std::chrono::minutes(1)};
constexpr BusMethod setUpLocation{MM_DBUS_INTERFACE_MODEM_LOCATION, MM_MODEM_LOCATION_METHOD_SETUP, "ub"};
constexpr BusMethod getLocation{MM_DBUS_INTERFACE_MODEM_LOCATION, MM_MODEM_LOCATION_METHOD_GETLOCATION, "",
                                "a{uv}", std::chrono::seconds(5)};
constexpr BusMethod inhibitDevice{MM_DBUS_INTERFACE, MM_MANAGER_METHOD_INHIBITDEVICE, "sb", "",
                                  std::chrono::minutes(2)};
constexpr BusMethod listStoredProfiles{MM_DBUS_INTERFACE_MODEM_MODEM3GPP_PROFILEMANAGER,
                                       MM_MODEM_MODEM3GPP_PROFILEMANAGER_METHOD_LIST, "", "aa{sv}"};

constexpr std::chrono::seconds retryInterval{2};
constexpr std::chrono::seconds enableRetryInterval{10};
constexpr std::chrono::seconds locationInterval{3};
constexpr std::chrono::minutes probingInterval{1};
constexpr std::uint32_t atTimeoutSeconds = 10;

/// Signal quality, statistics and the like change all the time and matter to nobody here.
constexpr std::array<std::string_view, 19> watchedProperties{MM_MODEM_PROPERTY_STATE,
                                                             MM_MODEM_PROPERTY_SIM,
                                                             MM_MODEM_PROPERTY_BEARERS,
                                                             MM_MODEM_PROPERTY_PORTS,
                                                             MM_MODEM_PROPERTY_ACCESSTECHNOLOGIES,
                                                             MM_MODEM_MODEM3GPP_PROPERTY_REGISTRATIONSTATE,
                                                             MM_MODEM_MODEM3GPP_PROPERTY_OPERATORCODE,
                                                             MM_MODEM_MODEM3GPP_PROPERTY_PACKETSERVICESTATE,
                                                             MM_MODEM_LOCATION_PROPERTY_ENABLED,
                                                             MM_MODEM_LOCATION_PROPERTY_SIGNALSLOCATION,
                                                             MM_MODEM_LOCATION_PROPERTY_LOCATION,
                                                             MM_BEARER_PROPERTY_CONNECTED,
                                                             MM_BEARER_PROPERTY_INTERFACE,
                                                             MM_BEARER_PROPERTY_IP4CONFIG,
                                                             MM_BEARER_PROPERTY_IP6CONFIG,
                                                             MM_BEARER_PROPERTY_PROFILEID,
                                                             MM_BEARER_PROPERTY_MULTIPLEXED,
                                                             MM_SIM_PROPERTY_IMSI,
                                                             MM_SIM_PROPERTY_OPERATORIDENTIFIER};

bool hasUnsignalledCell(const ModemView& modem) {
    return modem.state >= MM_MODEM_STATE_ENABLED && !modem.location.signalled &&
           (modem.location.sources & MM_MODEM_LOCATION_SOURCE_3GPP_LAC_CI) != 0;
}

}  // namespace

Client::Client(Loop& loop, SystemBus& bus, std::optional<std::string> device, Task changed)
    : device_(std::move(device)),
      changed_(std::move(changed)),
      readTimer_(loop),
      enableTimer_(loop),
      locationTimer_(loop),
      deferred_(loop),
      peer_(
          loop, bus, MM_DBUS_SERVICE, [this] { markStale(); }, [this] { vanished(); },
          {{objectManager, "InterfacesAdded", "o", [this](const auto&, const auto&) { markStale(); }},
           {objectManager, "InterfacesRemoved", "o", [this](const auto&, const auto&) { markStale(); }},
           {propertiesInterface, "PropertiesChanged", "sa{sv}",
            [this](const auto& path, const auto& arguments) { propertiesChanged(path, arguments); }}}) {}

void Client::refresh(Task then) {
    waitingForNext_.push_back(std::move(then));
    markStale();
}

void Client::call(const std::string& path, const BusMethod& method, const BusValue::List& arguments,
                  Peer::Done done) {
    peer_.call(path, method, arguments, std::move(done));
}

void Client::callModem(const BusMethod& method, const BusValue::List& arguments, Peer::Done done) {
    peer_.call(modem_ ? modem_->path : MM_DBUS_PATH, method, arguments, std::move(done));
}

void Client::listProfiles(std::function<void(const std::optional<std::vector<StoredProfile>>&)> done) {
    callModem(listStoredProfiles, {}, [this, done = std::move(done)](const BusReply& reply) {
        storedProfiles_.reset();
        try {
            if (!reply.failure) {
                std::vector<StoredProfile> profiles;
                std::ranges::transform(reply.values[0].list(), std::back_inserter(profiles),
                                       readStoredProfile);
                storedProfiles_ = std::move(profiles);
            }
        } catch (const ursp::Error& error) {
            log::warning("ModemManager: list of profiles: {}", error.what());
        }
        done(storedProfiles_);
        deferred_.post(changed_);
    });
}

// Should the daemon die in between, ModemManager lifts the inhibition by itself.
void Client::probeAgain() {
    if (!modem_ || (lastProbing_ && Clock::now() < *lastProbing_ + probingInterval)) {
        return;
    }
    lastProbing_ = Clock::now();
    log::warning("having ModemManager probe the modem again, to reset its data format");
    peer_.call(MM_DBUS_PATH, inhibitDevice, {modem_->device, true},
               [this, device = modem_->device](const BusReply& reply) {
                   if (reply.failure) {
                       log::warning("ModemManager does not let go of the modem: {}", reply.failure->message);
                   }
                   peer_.call(MM_DBUS_PATH, inhibitDevice, {device, false}, [](const BusReply&) {});
               });
}

void Client::runAtCommand(const std::string& command, at::Done done) {
    callModem(atCommand, {command, atTimeoutSeconds}, [done = std::move(done)](const BusReply& reply) {
        if (!reply.failure) {
            done({std::nullopt, reply.values[0].text()});
        } else if (reply.failure->name == MM_CORE_ERROR_UNAUTHORIZED_NAME) {
            done({"ModemManager does not pass on AT commands; set modem.at-port", ""});
        } else {
            done({ursp::printable(reply.failure->message), ""});
        }
    });
}

void Client::propertiesChanged(const std::string& path, const BusValue::List& arguments) {
    const auto& changes = arguments[1];
    if (std::any_of(watchedProperties.begin(), watchedProperties.end(),
                    [&](std::string_view name) { return changes.find(name) != nullptr; })) {
        markStale();
    }
    // This cannot wait for a reading: ModemManager may be on its way out, or the bearer connected again.
    if (arguments[0].text() == MM_DBUS_INTERFACE_BEARER &&
        changes.boolean(MM_BEARER_PROPERTY_CONNECTED) == false) {
        disconnectedMeanwhile_.push_back(path);
        markDisconnected(path);
        changed_();
    }
}

void Client::vanished() {
    instance_.clear();
    modem_.reset();
    changed_();
}

void Client::markStale() {
    stale_ = true;
    if (partsAwaited_ == 0) {
        readTimer_.after({}, [this] { read(); });
    }
}

void Client::read() {
    stale_ = false;
    next_.reset();
    problem_.reset();
    disconnectedMeanwhile_.clear();
    waitingForThis_ = std::exchange(waitingForNext_, {});
    partsAwaited_ = 1;
    peer_.call(MM_DBUS_PATH, getObjects, {}, [this](const BusReply& reply) {
        try {
            if (reply.failure) {
                throw ursp::Error(reply.failure->message);
            }
            next_ = readModem(reply.values[0], device_, modem_ ? modem_->path : "");
        } catch (const std::exception& error) {
            problem_ = error.what();
        }
        if (next_) {
            readPart(MM_DBUS_PATH, MM_DBUS_INTERFACE,
                     [this](const BusValue& keys) { next_->host.version = readVersion(keys); });
        }
        if (next_ && hasUnsignalledCell(*next_)) {
            ++partsAwaited_;
            askForLocation(next_->path, [this](const std::string& cell) {
                setLocation(cell, *next_);
                partRead();
            });
        }
        if (next_ && next_->simPath) {
            readPart(*next_->simPath, MM_DBUS_INTERFACE_SIM,
                     [this](const BusValue& keys) { readSim(keys, next_->network); });
        }
        for (const auto& path : next_ ? next_->bearerPaths : std::vector<std::string>{}) {
            readPart(path, MM_DBUS_INTERFACE_BEARER, [this, path](const BusValue& keys) {
                next_->bearers[objectNumber(path)] = readBearer(path, keys);
            });
        }
        partRead();
    });
}

void Client::readPart(const std::string& path, const char* interface,
                      std::function<void(const BusValue&)> take) {
    ++partsAwaited_;
    peer_.call(path, getProperties, {interface}, [this, take = std::move(take)](const BusReply& reply) {
        try {
            if (!reply.failure) {
                take(reply.values[0]);
            } else if (!reply.failure->name.starts_with("org.freedesktop.DBus.Error.Unknown")) {
                // An object that has just been deleted is no problem.
                problem_ = reply.failure->message;
            }
        } catch (const ursp::Error& error) {
            problem_ = error.what();
        }
        partRead();
    });
}

void Client::partRead() {
    if (--partsAwaited_ > 0) {
        return;
    }
    if (stale_) {
        markStale();
    } else if (problem_ && !peer_.owner().empty()) {
        if (std::exchange(lastProblem_, *problem_) != *problem_) {
            log::warning("cannot read ModemManager's state: {}", *problem_);
        }
        readTimer_.after(retryInterval, [this] { read(); });
    }
    for (auto& task : std::exchange(waitingForThis_, {})) {
        deferred_.post(std::move(task));
    }
    if (!problem_) {
        takeReading();
    }
}

void Client::takeReading() {
    const bool sameModem = modem_ && next_ && modem_->path == next_->path;
    if (!sameModem) {
        enableTried_ = locationTried_ = false;
        enableTimer_.cancel();
        storedProfiles_.reset();
    }
    if (!sameModem || next_->state >= MM_MODEM_STATE_ENABLED) {
        enableFailure_.reset();
    }
    if (next_) {
        addHostFacts(sameModem);
    }
    instance_ = peer_.owner();
    modem_ = std::move(next_);
    for (const auto& path : disconnectedMeanwhile_) {
        markDisconnected(path);
    }
    prepareModem();
    watchLocation();
    changed_();
}

void Client::addHostFacts(bool sameModem) {
    auto& next = *next_;
    for (const auto& port : next.netPorts) {
        next.host.passThrough = std::max(next.host.passThrough, passesThrough(port));
    }
    if (sameModem) {
        next.host.hasLinkDriver = modem_->host.hasLinkDriver;
        next.experience = modem_->experience;
    } else if (const auto kind = multiplexedLinkKind(next)) {
        next.host.hasLinkDriver = kernelHasLinkKind(*kind);
    }
    for (const auto& [id, bearer] : next.bearers) {
        // A plain QMI bearer has changed the data format back.
        if (bearer.connected &&
            (bearer.multiplexed || (next.protocol == Protocol::Qmi && next.netPorts.size() == 1))) {
            next.experience.multiplexingWorks = bearer.multiplexed;
        }
    }
}

void Client::markDisconnected(const std::string& bearerPath) {
    if (modem_ && modem_->bearers.contains(objectNumber(bearerPath))) {
        modem_->bearers.at(objectNumber(bearerPath)).connected = false;
    }
}

void Client::prepareModem() {
    if (!modem_) {
        return;
    }
    if (modem_->state >= MM_MODEM_STATE_DISABLED && !std::exchange(enableTried_, true) &&
        modem_->state == MM_MODEM_STATE_DISABLED) {
        callModem(enableModem, {true}, [this](const BusReply& reply) {
            if (reply.failure) {
                enableFailure_ = ursp::printable(reply.failure->message.substr(0, 200));
                changed_();
                enableTimer_.after(enableRetryInterval, [this] {
                    enableTried_ = false;
                    markStale();
                });
            }
        });
    }
    if (modem_->state < MM_MODEM_STATE_ENABLED) {
        locationTried_ = false;
    } else if (const auto& location = modem_->location;
               location.canTellCell && !std::exchange(locationTried_, true) &&
               (location.sources & MM_MODEM_LOCATION_SOURCE_3GPP_LAC_CI) == 0) {
        callModem(setUpLocation,
                  {location.sources | MM_MODEM_LOCATION_SOURCE_3GPP_LAC_CI, location.signalled},
                  [](const BusReply& reply) {
                      if (reply.failure) {
                          log::warning("the modem's location stays unknown: {}", reply.failure->message);
                      }
                  });
    }
}

void Client::askForLocation(const std::string& modemPath, std::function<void(const std::string&)> done) {
    peer_.call(modemPath, getLocation, {}, [done = std::move(done)](const BusReply& reply) {
        std::string cell;
        try {
            cell = reply.failure ? "" : cellLocation(reply.values[0]);
        } catch (const ursp::Error& error) {
            log::debug("ModemManager: location: {}", error.what());
        }
        done(cell);
    });
}

// Signals would tell every user of the bus the location, with GPS fixes if anyone turns those on.
void Client::watchLocation() {
    locationTimer_.after(locationInterval, [this] {
        if (modem_ && hasUnsignalledCell(*modem_)) {
            askForLocation(modem_->path, [this](const std::string& cell) {
                if (modem_ && cell != modem_->location.cell) {
                    markStale();
                }
                watchLocation();
            });
        }
    });
}

}  // namespace urspd::mm
