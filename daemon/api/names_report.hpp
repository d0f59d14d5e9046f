#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <nlohmann/json_fwd.hpp>

#include "report/description.hpp"
#include "report/metrics.hpp"

namespace urspd {

namespace dns {
class Service;
}

/// A page of the learned names that concern `filter`, or of all if that is empty. "next" is where the
/// following page starts.
nlohmann::ordered_json namesReport(const dns::Service& service, const std::string& filter,
                                   std::uint32_t start);

std::vector<Metric> nameMetrics(const dns::Service& service);

/// Adds what has been learned of the destination's names and address, and of the sender's MAC address.
/// Returns false if it has a name that the classifier does not know it by.
bool addLearnedNames(const dns::Service& service, Description& description);

}  // namespace urspd
