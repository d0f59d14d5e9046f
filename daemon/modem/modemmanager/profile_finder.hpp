#pragma once

#include <filesystem>
#include <functional>
#include <variant>

#include "modem/at/context_pool.hpp"
#include "modem/modemmanager/client.hpp"
#include "modem/modemmanager/plan.hpp"
#include "modem/modemmanager/profiles.hpp"

namespace urspd::mm {

/// Asks the modem which profile serves a request, has one written if need be, and checks the result once it
/// is connected.
class ProfileFinder {
public:
    struct Search {
        Way way;
        /// They name a type.
        SessionRequest parameters;
        std::optional<Credentials> credentials;
        /// Contexts that are about to become active.
        std::set<int> reserved;
        /// May be called before find() returns.
        std::function<void(const std::variant<Target, Rejection>&)> done;
    };

    ProfileFinder(const ModemManagerSettings& settings, Client& client, at::Runner runAt,
                  const std::filesystem::path& contextMemory);

    /// Forgets all that was learned of an earlier modem.
    void setModem(const std::string& identity);
    /// One at a time.
    void find(Protocol protocol, const Search& search);
    void check(Protocol protocol, const Target& target, const SessionRequest& request,
               std::function<void(const Verdict&)> done);
    void connectFailed(const Target& target);

private:
    void findListed(Protocol protocol, const ModemProfile& listed, const Search& search);
    void findWrittenOnQmi(const Search& search);
    void findIndex(int context, const StoredProfiles& before, const Search& search);
    void storeCredentials(const Target& target, const StoredProfile& profile, const Search& search);
    void offer(const Target& target, const Search& search);

    /// A failure ends the search.
    void listProfiles(const Search& search, std::function<void(const StoredProfiles&)> next);
    void provideContext(const Search& search, std::function<void(int)> next);
    void readContextState(int context, std::function<void(const ContextState&)> next);

    const ModemManagerSettings& settings_;
    Client& client_;
    at::Runner runAt_;
    std::optional<at::ContextPool> contexts_;
    ProfileIndexes indexes_;
    /// By context. Firmware that hides a stored password must not get it written for every session.
    std::map<int, std::optional<Credentials>> writtenCredentials_;
};

}  // namespace urspd::mm
