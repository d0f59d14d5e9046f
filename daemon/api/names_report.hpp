#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <nlohmann/json_fwd.hpp>

#include "dbus/bus_value.hpp"
#include "report/description.hpp"
#include "report/metrics.hpp"

namespace urspd {

namespace dns {
class Service;
}

struct NamesQuery {
    /// A domain, an address or a client. Empty stands for all names.
    std::string filter;
    std::uint32_t start = 0;
};

/// Throws for a wrong key or type.
NamesQuery readNamesQuery(const BusValue& keys);

/// A page of the learned names. "next" is where the following page starts.
nlohmann::ordered_json namesReport(const dns::Service& service, const NamesQuery& query);

std::vector<Metric> nameMetrics(const dns::Service& service);

/// Adds what has been learned of the destination's names and address, and of the sender's MAC address.
/// Returns false if it has a name that the classifier does not know it by.
bool addLearnedNames(const dns::Service& service, Description& description);

}  // namespace urspd
