#pragma once

// Whether a profile of the modem is the one that a request needs. No I/O.

#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "modem/at/replies.hpp"
#include "modem/modemmanager/view.hpp"
#include "modem/settings.hpp"

namespace urspd::mm {

using StoredProfiles = std::vector<StoredProfile>;
/// From +CGDCONT?
using Contexts = std::map<int, SessionRequest>;

/// What to connect for a request, and how to tell afterwards that it was the right thing.
struct Target {
    /// It always names the APN, although a bearer with an id is given only that.
    Profile profile;
    /// The AT context that must then be active.
    std::optional<int> context;
    /// Other QMI profiles have the same APN, and ModemManager shows no slice: only the context that becomes
    /// active tells them apart.
    bool ambiguous = false;
    /// Nor does the configuration say that this is the one.
    bool guessed = false;
};

const StoredProfile* findProfile(const StoredProfiles& stored, std::optional<int> id);

/// Why the modem's profile is not what this entry of `profiles` says.
std::optional<std::string> profileMismatch(const ModemProfile& entry, const StoredProfiles& stored);

/// Whether the modem lists the slices of its contexts, and none of them has this entry's.
bool contradictsSlice(const Contexts& contexts, const ModemProfile& entry);

/// On QMI a profile's id is its index, which need not be the id of its AT context. ModemManager does not show
/// which context a profile is, so this works it out, and remembers what connecting has shown.
class ProfileIndexes {
public:
    /// For an entry of `profiles` that matches the modem's.
    Target forListed(const ModemProfile& entry, const StoredProfiles& stored, const Contexts& contexts) const;
    /// For a context that was found or written between the two lists. Nothing if no profile is like it.
    std::optional<Target> forContext(int context, const Contexts& contexts, const StoredProfiles& before,
                                     const StoredProfiles& after);
    void confirm(const Target& target);
    /// The next guess will be another.
    void doubt(const Target& target);

private:
    /// Both by context.
    std::map<int, int> known_;
    std::map<int, std::set<int>> doubted_;
};

struct ContextState {
    /// Absent if the modem cannot be asked.
    std::optional<bool> active;
    at::ActiveContext granted;
};

struct Verdict {
    /// Why the bearer must carry no traffic.
    std::optional<std::string> refusal;
    bool wrongProfile = false;
    bool sliceConfirmed = true;
};

/// Judges a connected bearer by the state of its target's context.
Verdict judgeContext(Protocol protocol, const Target& target, const SessionRequest& request,
                     const ContextState& state);

}  // namespace urspd::mm
