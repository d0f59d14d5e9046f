#include "qmi/ledger.hpp"

#include <utility>

#include <ursp/error.hpp>

#include "base/log.hpp"
#include "modem/run_file.hpp"

namespace urspd::qmi {

Ledger::Ledger(std::filesystem::path file, Events events)
    : file_(std::move(file)), events_(std::move(events)) {
    try {
        if (const auto text = readRunFile(file_); !text.empty()) {
            notes_ = decodeNotes(text);
        }
    } catch (const ursp::Error& error) {
        log::warning("ignoring {}, so earlier sessions stay in the modem until it is reset: {}",
                     file_.string(), error.what());
    }
}

void Ledger::useModem(int link) {
    if (std::exchange(notes_.link, link) != link) {
        forgetModem();
        setFormat(std::nullopt);
    }
}

void Ledger::forgetModem() {
    notes_.clients.clear();
    while (!notes_.sessions.empty()) {
        endSession(notes_.sessions.begin()->first);
    }
    save();
}

void Ledger::setFormat(const std::optional<DataFormat>& format) {
    notes_.format = format;
    save();
}

void Ledger::addClient(ClientId client) {
    notes_.clients.insert(client);
    save();
}

void Ledger::removeClient(ClientId client) {
    notes_.clients.erase(client);
    save();
}

Session Ledger::addSession(SessionRecord record) {
    record.session.id = notes_.nextId++;
    notes_.sessions[record.session.id] = record;
    save();
    log::info("session {} is up on {}", record.session.id, record.session.interface);
    events_.sessionChanged(record.session);
    return record.session;
}

void Ledger::updateSession(const Session& session) {
    const auto record = notes_.sessions.find(session.id);
    if (record != notes_.sessions.end() && std::exchange(record->second.session, session) != session) {
        save();
        events_.sessionChanged(session);
    }
}

void Ledger::endSession(SessionId id) {
    if (notes_.sessions.erase(id) != 0) {
        save();
        log::info("session {} has ended", id);
        events_.sessionEnded(id);
    }
}

void Ledger::save() const {
    writeRunFile(file_, encodeNotes(notes_));
}

}  // namespace urspd::qmi
