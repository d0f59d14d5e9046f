#include "modem/modemmanager/profile_finder.hpp"

#include <algorithm>
#include <utility>

#include <fmt/format.h>

#include "modem/at/commands.hpp"

namespace urspd::mm {

namespace {

bool holdsCredentials(const StoredProfile& profile, const std::optional<Credentials>& wanted) {
    const auto& held = profile.credentials;
    if (!held || !wanted) {
        return !wanted && (!held || held->user.empty());
    }
    return held->user == wanted->user && held->password == wanted->password &&
           (!wanted->auth || held->auth == wanted->auth);
}

}  // namespace

ProfileFinder::ProfileFinder(const ModemManagerSettings& settings, Client& client, at::Runner runAt,
                             const std::filesystem::path& contextMemory)
    : settings_(settings), client_(client), runAt_(std::move(runAt)) {
    if (settings.contextIds) {
        contexts_.emplace(*settings.contextIds, runAt_, contextMemory);
    }
}

void ProfileFinder::setModem(const std::string& identity) {
    indexes_ = {};
    writtenCredentials_.clear();
    if (contexts_) {
        contexts_->setModem(identity);
    }
}

void ProfileFinder::find(Protocol protocol, const Search& search) {
    const Profile byApn{.apn = search.parameters.dnn, .type = search.parameters.type};
    const bool written = std::holds_alternative<way::WrittenContext>(search.way);
    if (const auto* listed = std::get_if<way::ListedProfile>(&search.way)) {
        findListed(protocol, listed->entry, search);
    } else if (written && protocol == Protocol::Qmi) {
        findWrittenOnQmi(search);
    } else if (written) {
        provideContext(search, [search](int id) {
            search.done(Target{{id, search.parameters.dnn},
                               search.parameters.snssai ? std::optional(id) : std::nullopt});
        });
    } else if (protocol == Protocol::At) {
        client_.listProfiles([this, search, byApn](const std::optional<StoredProfiles>& stored) {
            if (const auto profile = avoidSlices(settings_, stored.value_or(StoredProfiles{}), byApn)) {
                search.done(Target{*profile});
            } else {
                search.done(Rejection{.reason = "the modem would use a profile that holds a slice: it needs "
                                                "one for this DNN without"});
            }
        });
    } else {
        search.done(Target{byApn});
    }
}

void ProfileFinder::findListed(Protocol protocol, const ModemProfile& listed, const Search& search) {
    listProfiles(search, [this, protocol, listed, search](const StoredProfiles& stored) {
        if (const auto mismatch = profileMismatch(listed, stored)) {
            search.done(Rejection{.reason = *mismatch});
            return;
        }
        auto entry = listed;
        if (!entry.parameters.dnn) {
            entry.parameters.dnn = findProfile(stored, entry.id)->apn;
        }
        if (protocol == Protocol::Mbim) {
            // The profile would replace the credentials, and has little else to give.
            const auto id = search.credentials ? std::nullopt : std::optional(entry.id);
            const bool narrowed = search.parameters.type != ursp::SessionType::Ipv4v6;
            search.done(Target{
                {id, entry.parameters.dnn,
                 narrowed || !entry.parameters.type ? search.parameters.type : entry.parameters.type}});
        } else if (!entry.parameters.snssai || protocol == Protocol::At) {
            search.done(Target{{entry.id, entry.parameters.dnn},
                               entry.parameters.snssai ? std::optional(entry.id) : std::nullopt});
        } else {
            runAt_("+CGDCONT?", [this, entry, search, stored](const at::Reply& reply) {
                const auto contexts = at::readContexts(reply.text);
                if (contradictsSlice(contexts, entry)) {
                    search.done(Rejection{
                        .reason = fmt::format("no context has the slice that modem.profiles gives profile {}",
                                              entry.id)});
                } else {
                    offer(indexes_.forListed(entry, stored, contexts), search);
                }
            });
        }
    });
}

void ProfileFinder::findWrittenOnQmi(const Search& search) {
    listProfiles(search, [this, search](const StoredProfiles& before) {
        provideContext(search, [this, search, before](int context) { findIndex(context, before, search); });
    });
}

void ProfileFinder::findIndex(int context, const StoredProfiles& before, const Search& search) {
    runAt_("+CGDCONT?", [this, context, before, search](const at::Reply& reply) {
        listProfiles(search, [this, context, before, search,
                              contexts = at::readContexts(reply.text)](const StoredProfiles& after) {
            if (const auto target = indexes_.forContext(context, contexts, before, after)) {
                storeCredentials(*target, *findProfile(after, target->profile.id), search);
            } else {
                search.done(Rejection{
                    .reason = fmt::format("context {} is not among the modem's QMI profiles", context)});
            }
        });
    });
}

// Only a profile can carry them to a slice. Those of the DNN that the context had before must go.
void ProfileFinder::storeCredentials(const Target& target, const StoredProfile& profile,
                                     const Search& search) {
    const int context = target.context.value_or(0);
    const auto written = writtenCredentials_.find(context);
    if (written != writtenCredentials_.end() ? written->second == search.credentials
                                             : holdsCredentials(profile, search.credentials)) {
        offer(target, search);
        return;
    }
    runAt_(at::defineCredentials(context, search.credentials),
           [this, context, target, search](const at::Reply& reply) {
               if (reply.failure) {
                   search.done(Rejection{.reason = fmt::format("AT+CGAUTH failed for context {}: {}", context,
                                                               *reply.failure)});
               } else {
                   writtenCredentials_[context] = search.credentials;
                   offer(target, search);
               }
           });
}

// A context that is active beforehand proves nothing by being active afterwards.
void ProfileFinder::offer(const Target& target, const Search& search) {
    if (!target.ambiguous || !target.context) {
        search.done(target);
        return;
    }
    readContextState(*target.context, [target, search](const ContextState& state) {
        if (state.active == true) {
            search.done(
                Rejection{.reason = fmt::format("context {} is in use by another bearer", *target.context)});
        } else {
            search.done(target);
        }
    });
}

void ProfileFinder::check(Protocol protocol, const Target& target, const SessionRequest& request,
                          std::function<void(const Verdict&)> done) {
    if (!target.context) {
        done({});
        return;
    }
    readContextState(*target.context,
                     [this, protocol, target, request, done = std::move(done)](const ContextState& state) {
                         const auto verdict = judgeContext(protocol, target, request, state);
                         if (verdict.wrongProfile) {
                             indexes_.doubt(target);
                         } else if (state.active == true) {
                             indexes_.confirm(target);
                         }
                         done(verdict);
                     });
}

// The network may have turned down another slice than the one that was meant.
void ProfileFinder::connectFailed(const Target& target) {
    if (target.guessed) {
        indexes_.doubt(target);
    }
}

void ProfileFinder::listProfiles(const Search& search, std::function<void(const StoredProfiles&)> next) {
    client_.listProfiles([search, next = std::move(next)](const std::optional<StoredProfiles>& stored) {
        if (stored) {
            next(*stored);
        } else {
            search.done(
                Rejection{.reason = "ModemManager cannot list the modem's profiles, so none can be checked"});
        }
    });
}

void ProfileFinder::provideContext(const Search& search, std::function<void(int)> next) {
    contexts_->provide(search.parameters, search.reserved,
                       [search, next = std::move(next)](const std::variant<int, Rejection>& result) {
                           if (const auto* id = std::get_if<int>(&result)) {
                               next(*id);
                           } else {
                               search.done(std::get<Rejection>(result));
                           }
                       });
}

void ProfileFinder::readContextState(int context, std::function<void(const ContextState&)> next) {
    runAt_(fmt::format("+CGCONTRDP={}", context),
           [this, context, next = std::move(next)](const at::Reply& details) {
               if (const auto granted = at::readActiveContext(details.text, context)) {
                   next({true, *granted});
                   return;
               }
               // An error may as well mean that the modem lacks the command.
               runAt_("+CGACT?", [context, next](const at::Reply& states) {
                   const bool active = std::ranges::count(at::readActiveContexts(states.text), context) != 0;
                   next({states.failure ? std::nullopt : std::optional(active)});
               });
           });
}

}  // namespace urspd::mm
