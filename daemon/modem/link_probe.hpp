#pragma once

#include <optional>
#include <string>

namespace urspd {

/// A link that does not exist is down.
struct LinkFacts {
    bool up = false;
    bool hasGlobalAddress = false;
};

LinkFacts probeLink(const std::string& name);

/// Whether the kernel can make links of a kind that needs options, such as "rmnet" or "vlan". It loads the
/// module, and makes no link.
bool kernelHasLinkKind(const std::string& kind);

/// Whether qmi_wwan hands this link's frames to rmnet. Nothing if the driver has no such switch.
std::optional<bool> passesThrough(const std::string& link);

}  // namespace urspd
