#pragma once

// Which stored profile a call starts with. QMI cannot name a slice, so a slice is a context that was defined
// by AT, started by the index under which QMI shows it. No I/O.

#include <map>
#include <variant>

#include "modem/settings.hpp"
#include "qmi/values.hpp"

namespace urspd::qmi {

/// By context id, as +CGDCONT? lists them.
using Contexts = std::map<int, SessionRequest>;

namespace way {
struct ByApn {
    bool operator==(const ByApn&) const = default;
};
/// A context that the modem is known to hold.
struct StoredContext {
    int id = 0;
    SessionRequest parameters;
    bool operator==(const StoredContext&) const = default;
};
/// A context of ours, to be found or defined through the AT port.
struct OwnContext {
    bool operator==(const OwnContext&) const = default;
};
}  // namespace way
using Way = std::variant<way::ByApn, way::StoredContext, way::OwnContext>;

/// `contexts` is empty if they cannot be read. Throws for a request that cannot be put to a QMI modem.
Way chooseWay(const std::vector<ModemProfile>& listed, const Contexts& contexts,
              const SessionRequest& request);

/// The profile that is this context. Throws unless it is certain, and has the context's APN and a type that
/// serves.
Profile profileOf(const way::StoredContext& context, const std::vector<Profile>& profiles,
                  const Contexts& contexts);

/// The families to start a call for, in order.
std::vector<ursp::Family> familiesToAsk(const SessionRequest& request, const std::optional<Profile>& profile);

}  // namespace urspd::qmi
