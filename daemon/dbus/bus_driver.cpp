#include "dbus/bus_driver.hpp"

#include <fmt/format.h>

#include "base/log.hpp"
#include "dbus/marshal.hpp"

namespace urspd {

namespace {

constexpr const char* driverName = "org.freedesktop.DBus";

std::optional<BusCredentials> readCredentials(sdbus::Message& reply) {
    try {
        const auto keys = readArguments(reply, "a{sv}").front();
        if (const auto uid = keys.number<uid_t>("UnixUserID")) {
            return BusCredentials{*uid, keys.number<pid_t>("ProcessID")};
        }
    } catch (const ursp::Error& error) {
        log::warning("cannot read a caller's credentials: {}", error.what());
    }
    return std::nullopt;
}

}  // namespace

BusDriver::BusDriver(sdbus::IConnection& connection)
    : connection_(connection), proxy_(sd::makeProxy(connection, driverName, "/org/freedesktop/DBus")) {}

void BusDriver::requestName(const std::string& name, Task named) {
    constexpr std::uint32_t queueIfTaken = 0;
    constexpr std::uint32_t nowTheOwner = 1;
    auto call = sd::makeCall(*proxy_, driverName, "RequestName");
    call << name << queueIfTaken;
    sd::callAsync(*proxy_, call,
                  [name, named = std::move(named)](sdbus::Message& reply, const sdbus::Error* error) {
                      if (error != nullptr) {
                          log::error("cannot take the bus name {0}; is {0}.conf installed? {1}", name,
                                     error->getMessage());
                          return;
                      }
                      std::uint32_t outcome = 0;
                      reply >> outcome;
                      if (outcome != nowTheOwner) {
                          log::warning("another program has the bus name {}; waiting for it", name);
                      } else if (named) {
                          named();
                      }
                  });
}

void BusDriver::askOwner(const std::string& name, OwnerHandler found) {
    auto call = sd::makeCall(*proxy_, driverName, "GetNameOwner");
    call << name;
    sd::callAsync(*proxy_, call,
                  [found = std::move(found)](sdbus::Message& reply, const sdbus::Error* error) {
                      std::string owner;
                      if (error == nullptr) {
                          reply >> owner;
                      }
                      found(owner);
                  });
}

sdbus::Slot BusDriver::watchOwner(const std::string& name, OwnerHandler changed) {
    const auto rule = fmt::format(
        "type='signal',sender='{0}',interface='{0}',member='NameOwnerChanged',arg0='{1}'", driverName, name);
    return sd::addMatch(connection_, rule, [changed = std::move(changed)](sdbus::Message& signal) {
        // A signal that is addressed to us arrives whatever the rule says of its sender.
        if (sd::headerOf(signal).sender == driverName) {
            std::string ignored;
            std::string owner;
            signal >> ignored >> ignored >> owner;
            changed(owner);
        }
    });
}

void BusDriver::askCredentials(const std::string& name,
                               std::function<void(std::optional<BusCredentials>)> found) {
    auto call = sd::makeCall(*proxy_, driverName, "GetConnectionCredentials");
    call << name;
    sd::callAsync(*proxy_, call,
                  [found = std::move(found)](sdbus::Message& reply, const sdbus::Error* error) {
                      found(error == nullptr ? readCredentials(reply) : std::nullopt);
                  });
}

std::string BusDriver::owner(const std::string& name) {
    std::string found;
    proxy_->callMethod("GetNameOwner").onInterface(driverName).withArguments(name).storeResultsTo(found);
    return found;
}

std::vector<std::string> BusDriver::names() {
    std::vector<std::string> found;
    proxy_->callMethod("ListNames").onInterface(driverName).storeResultsTo(found);
    return found;
}

}  // namespace urspd
