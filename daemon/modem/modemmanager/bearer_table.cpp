#include "modem/modemmanager/bearer_table.hpp"

#include <algorithm>
#include <utility>

#include "base/log.hpp"
#include "modem/at/replies.hpp"
#include "modem/link_probe.hpp"
#include "modem/modemmanager/plan.hpp"
#include "modem/modemmanager/profiles.hpp"
#include "modem/run_file.hpp"
#include "modem/session_types.hpp"
#include "selection/reuse.hpp"

namespace urspd::mm {

namespace {

// It disconnects first, for which ModemManager allows the modem two minutes.
constexpr BusMethod deleteBearerMethod{MM_DBUS_INTERFACE_MODEM, MM_MODEM_METHOD_DELETEBEARER, "o", "",
                                       std::chrono::seconds(130)};
constexpr std::chrono::seconds deleteRetryInterval{5};
/// Time for a bearer's owner, NetworkManager say, to set up its link.
constexpr std::chrono::seconds ownerGrace{2};
constexpr std::chrono::milliseconds linkLookInterval{100};

Session sessionOf(const Bearer& bearer, const Record& record) {
    Session session = bearer.session;
    session.request = record.request;
    session.cause = singleFamilyCause(record.request.type, session.type);
    session.sliceConfirmed = record.sliceConfirmed;
    session.externallyConfigured = !record.configuresLink;
    if (record.lease) {
        session.ipv4 = record.lease->address;
        session.gateway4 = record.lease->gateway;
        for (const auto& server : record.lease->dns) {
            if (std::count(session.dns.begin(), session.dns.end(), server) == 0) {
                session.dns.push_back(server);
            }
        }
        session.mtu = session.mtu ? session.mtu : record.lease->mtu;
    }
    return session;
}

/// Nothing if its APN is not known.
std::optional<SessionRequest> describeForeign(const Bearer& bearer, const StoredProfiles& stored,
                                              const std::vector<ModemProfile>& listed) {
    const auto entry = std::find_if(listed.begin(), listed.end(), [&](const ModemProfile& profile) {
        return profile.id == bearer.activeProfile;
    });
    if (entry != listed.end() && !profileMismatch(*entry, stored)) {
        return entry->parameters;
    }
    const Profile* profile =
        bearer.settings.id ? findProfile(stored, bearer.activeProfile) : &bearer.settings;
    return profile == nullptr ? std::nullopt
                              : std::optional(SessionRequest{.dnn = profile->apn, .type = profile->type});
}

}  // namespace

BearerTable::BearerTable(Loop& loop, const ModemManagerSettings& settings, Client& client, at::Runner runAt,
                         std::filesystem::path file, Task changed)
    : loop_(loop),
      settings_(settings),
      client_(client),
      runAt_(std::move(runAt)),
      file_(std::move(file)),
      changed_(std::move(changed)),
      records_(recordsFromText(readRunFile(file_))) {}

void BearerTable::update() {
    if (client_.instance().empty()) {
        return;
    }
    if (records_.instance != client_.instance()) {
        forgetAll();
    }
    const std::map<SessionId, Bearer> noBearers;
    const auto& bearers = client_.modem() ? client_.modem()->bearers : noBearers;
    for (const auto& [id, record] : std::map(records_.bearers)) {
        if (claimed_.contains(id)) {
            continue;
        }
        if (!bearers.contains(id) || (!record.ours && usableBearer(id) == nullptr)) {
            forget(id);
        } else if (record.connecting || usableBearer(id) == nullptr) {
            discard(id);
        } else if (!doomed_.contains(id)) {
            updateDhcp(bearers.at(id));
        }
    }
    std::erase_if(unknown_, [this](SessionId id) { return usableBearer(id) == nullptr; });
    for (const auto& [id, bearer] : bearers) {
        if (usableBearer(id) != nullptr && !records_.bearers.contains(id) && !unknown_.contains(id) &&
            adopting_.insert(id).second) {
            adopt(bearer);
        }
    }
    save();
}

std::map<SessionId, Session> BearerTable::sessions() const {
    std::map<SessionId, Session> sessions;
    for (const auto& [id, record] : records_.bearers) {
        if (const auto* bearer = usableBearer(id);
            bearer != nullptr && !record.connecting && !doomed_.contains(id)) {
            sessions[id] = sessionOf(*bearer, record);
        }
    }
    return sessions;
}

bool BearerTable::standsInWayOf(const SessionRequest& request) const {
    const auto& modem = client_.modem();
    const auto inWay = [&](SessionId id) {
        if (!modem || !modem->bearers.contains(id) || !records_.bearers.contains(id)) {
            return true;
        }
        const auto& bearer = modem->bearers.at(id);
        const bool sharesPort = bearer.multiplexed || (bearer.requiresMultiplexing &&
                                                       connectsSideBySide(*modem, Multiplexing::Required));
        return !sharesPort || sameDnn(records_.bearers.at(id).request.dnn, request.dnn);
    };
    return !adopting_.empty() || std::ranges::any_of(deleting_, inWay);
}

std::set<SessionId> BearerTable::unsettled() const {
    auto ids = doomed_;
    ids.insert(claimed_.begin(), claimed_.end());
    return ids;
}

void BearerTable::claim(SessionId id, const SessionRequest& request) {
    claimed_.insert(id);
    records_.bearers[id] = {.ours = true, .configuresLink = true, .connecting = true, .request = request};
    save();
}

void BearerTable::handOver(SessionId id, bool sliceConfirmed) {
    if (claimed_.erase(id) != 0) {
        records_.bearers.at(id).connecting = false;
        records_.bearers.at(id).sliceConfirmed = sliceConfirmed;
        update();
    }
}

void BearerTable::discard(SessionId id) {
    claimed_.erase(id);
    if (owns(id) && doomed_.insert(id).second) {
        dhcpClients_.erase(id);
        deleteBearer(id);
    }
}

void BearerTable::abandon(SessionId id) {
    claimed_.erase(id);
    forget(id);
    save();
}

void BearerTable::forgetAll() {
    records_ = {.instance = client_.instance()};
    claimed_.clear();
    adopting_.clear();
    doomed_.clear();
    unknown_.clear();
    timers_.clear();
    dhcpClients_.clear();
}

void BearerTable::forget(SessionId id) {
    records_.bearers.erase(id);
    doomed_.erase(id);
    timers_.erase(id);
    dhcpClients_.erase(id);
}

void BearerTable::deleteBearer(SessionId id) {
    deleting_.insert(id);
    const auto path = fmt::format(MM_DBUS_BEARER_PREFIX "/{}", id);
    client_.callModem(deleteBearerMethod, {path}, [this, id](const BusReply& reply) {
        client_.refresh([this, id, failure = reply.failure] {
            deleting_.erase(id);
            if (failure && doomed_.contains(id) && client_.modem()) {
                log::warning("cannot delete bearer {}: {}", id, failure->message);
                timerFor(id).after(deleteRetryInterval, [this, id] { deleteBearer(id); });
            }
            changed_();
        });
    });
}

void BearerTable::adopt(const Bearer& bearer) {
    const auto patience = Clock::now() + ownerGrace;
    // An MBIM connection takes no slice from its profile.
    const bool hasContext = client_.modem()->protocol != Protocol::Mbim && bearer.activeProfile;
    client_.listProfiles([this, patience, hasContext, bearer](const std::optional<StoredProfiles>& stored) {
        const SessionId id = bearer.session.id;
        const auto described = describeForeign(bearer, stored.value_or(StoredProfiles{}),
                                               hasContext ? settings_.profiles : std::vector<ModemProfile>{});
        if (!described) {
            log::warning("bearer {} is not used, since the APN of its profile is not known", id);
            adopting_.erase(id);
            unknown_.insert(id);
            changed_();
        } else if (hasContext) {
            adoptProfile(bearer, *described, patience);
        } else {
            finishAdoption(id, {.request = *described}, patience);
        }
    });
}

void BearerTable::adoptProfile(const Bearer& bearer, const SessionRequest& described,
                               Clock::time_point patience) {
    const int context = bearer.activeProfile.value_or(0);
    runAt_(fmt::format("+CGCONTRDP={}", context), [this, id = bearer.session.id, patience, context,
                                                   described](const at::Reply& reply) {
        auto request = described;
        // On QMI the context of this number may be another profile.
        const auto active = at::readActiveContext(reply.text, context);
        const auto granted =
            active && (!request.dnn || sameDnn(active->dnn, request.dnn)) ? active->snssai : std::nullopt;
        const bool namesSlice =
            request.snssai || (settings_.contextIds && settings_.contextIds->contains(context));
        if (granted && namesSlice && !(request.snssai && grantsSlice(*granted, *request.snssai))) {
            request.snssai = granted;
        }
        finishAdoption(id, {.request = request, .sliceConfirmed = granted || !request.snssai}, patience);
    });
}

// NetworkManager sets up the link of a bearer that it has connected. mmcli does not.
void BearerTable::finishAdoption(SessionId id, Record record, Clock::time_point patience) {
    if (const auto* bearer = usableBearer(id); bearer != nullptr && adopting_.contains(id)) {
        const auto link = probeLink(bearer->session.interface);
        if (!link.hasGlobalAddress && Clock::now() < patience) {
            timerFor(id).after(linkLookInterval,
                               [this, id, record, patience] { finishAdoption(id, record, patience); });
            return;
        }
        const bool ownerMayAwaitAddress = link.up && !bearer->session.ipv4 && !bearer->session.ipv6;
        record.configuresLink = !link.hasGlobalAddress && !ownerMayAwaitAddress;
        records_.bearers[id] = std::move(record);
    }
    adopting_.erase(id);
    changed_();
}

Timer& BearerTable::timerFor(SessionId id) {
    return timers_.try_emplace(id, loop_).first->second;
}

void BearerTable::updateDhcp(const Bearer& bearer) {
    const SessionId id = bearer.session.id;
    if (bearer.needsDhcp && records_.bearers.at(id).configuresLink && !dhcpClients_.contains(id)) {
        const auto leased = [this, id](const std::optional<dhcp::Lease>& lease) {
            records_.bearers.at(id).lease = lease;
            changed_();
        };
        dhcpClients_[id] =
            std::make_unique<dhcp::Client>(loop_, settings_.dhcpClient, bearer.session.interface, leased);
    }
}

const Bearer* BearerTable::usableBearer(SessionId id) const {
    const auto& modem = client_.modem();
    if (!modem || !modem->bearers.contains(id)) {
        return nullptr;
    }
    const auto& bearer = modem->bearers.at(id);
    return bearer.connected && !bearer.flaw ? &bearer : nullptr;
}

void BearerTable::save() {
    if (auto text = toText(records_); text != saved_) {
        writeRunFile(file_, text);
        saved_ = std::move(text);
    }
}

}  // namespace urspd::mm
