#include "modem/at/policy_port.hpp"

#include <utility>

#include "base/log.hpp"
#include "modem/at/commands.hpp"
#include "modem/run_file.hpp"

namespace urspd::at {

namespace {

constexpr std::chrono::seconds pollInterval{5};

}  // namespace

PolicyPort::PolicyPort(Loop& loop, const std::filesystem::path& port, std::filesystem::path lastDelivery,
                       ModemListener& listener, Task factsChanged)
    : lastDelivery_(std::move(lastDelivery)),
      listener_(listener),
      factsChanged_(std::move(factsChanged)),
      pollTimer_(loop),
      port_(loop, port,
            {.opened = [this] { setUp(); },
             .closed =
                 [this] {
                     facts_ = {};
                     setNssai(std::nullopt);
                 },
             .claimLine = [this](std::string_view line) { return claimLine(line); }}) {}

void PolicyPort::subscriberKnown(bool quectel) {
    subscriberKnown_ = true;
    quectel_ = quectel;
    setUp();
}

void PolicyPort::setNetwork(const NetworkState& network) {
    if (std::exchange(network_, network) != network && subscriberKnown_ && port_.isOpen()) {
        askForRegistration();
    }
}

void PolicyPort::setUp() {
    if (!port_.isOpen() || !subscriberKnown_) {
        return;
    }
    reportsArrive_ = false;
    port_.run("E0", [](const Reply&) {});
    port_.run("+C5GNSSAIRDP=?", [this](const Reply& reply) {
        nssaiType_ = readAllowedNssaiType(reply.text);
        port_.run("+C5GREG=2", [](const Reply&) {});
        askForNssai();
        poll();
    });
    askForSameApn();
    port_.run("+CRUEPOLICY=1", [this](const Reply& reply) {
        facts_.keepsPolicy = reply.failure && port_.isOpen();
        tellOfFacts();
        if (reply.failure) {
            return;
        }
        // One delivery may have come while nobody listened.
        port_.run("+CRUEPOLICY?", [this](const Reply&) { sendStateIndication(); });
    });
}

bool PolicyPort::claimLine(std::string_view line) {
    const bool isPolicy = line.starts_with("+CRUEPOLICY");
    const bool isRegistration = line.starts_with("+C5GREG:");
    try {
        if (isPolicy) {
            takePolicy(line);
        } else if (isRegistration) {
            takeRegistration(line);
        }
    } catch (const std::exception& error) {
        log::error("{} from the modem: {}", isPolicy ? "policy" : "registration", error.what());
    }
    return isPolicy || isRegistration;
}

void PolicyPort::takePolicy(std::string_view line) {
    const auto sections = subscriberKnown_ ? readPolicy(line) : std::nullopt;
    if (!sections) {
        return;
    }
    const auto delivery = "version 1\n" + ursp::toHex(*sections);
    // An old delivery must not undo what has come by other ways since, nor be answered twice.
    if (!line.starts_with("+CRUEPOLICYU") && readRunFile(lastDelivery_) == delivery) {
        return;
    }
    runOrWarn(sendPolicyMessage(listener_.deliverPolicy(commandAround(*sections))),
              "the network gets no reply to its policy");
    writeRunFile(lastDelivery_, delivery);
}

void PolicyPort::sendStateIndication() {
    runOrWarn(sendPolicyMessage(listener_.stateIndication()),
              "the network is not told which policy is stored");
}

void PolicyPort::takeRegistration(std::string_view line) {
    const auto registration = readRegistration(line);
    if (!registration) {
        return;
    }
    reportsArrive_ = reportsArrive_ || registration->isReport;
    facts_.registered = registration->registered;
    facts_.tac = registration->tac;
    facts_.cell = registration->cell;
    if (!registration->registered) {
        setNssai(std::nullopt);
    } else if (registration->allowedNssai) {
        setNssai(registration->allowedNssai);
    } else {
        askForNssai();
        tellOfFacts();
    }
}

// The kernel refuses traffic for a slice that is not allowed without asking the daemon. So until a report
// shows that this port gets them, only asking keeps an old list from standing for ever.
void PolicyPort::poll() {
    if (!port_.isOpen() || !subscriberKnown_) {
        return;
    }
    if (!reportsArrive_) {
        askForRegistration();
    }
    if (facts_.sameApnAllowed == false) {
        askForSameApn();
    }
    pollTimer_.after(pollInterval, [this] { poll(); });
}

void PolicyPort::askForRegistration() {
    port_.run("+C5GREG?", [this](const Reply& reply) {
        if (reply.failure) {
            askForNssai();
        }
    });
}

void PolicyPort::askForSameApn() {
    if (quectel_) {
        port_.run(R"(+QCFG="pdp/duplicatechk")", [this](const Reply& reply) {
            facts_.sameApnAllowed = readSameApnAllowed(reply.text);
            tellOfFacts();
        });
    }
}

void PolicyPort::askForNssai() {
    if (std::exchange(askingForNssai_, true)) {
        return;
    }
    port_.run(
        fmt::format("+C5GNSSAIRDP={}", nssaiType_), [this, version = nssaiVersion_](const Reply& reply) {
            askingForNssai_ = false;
            if (auto nssai = readAllowedNssai(reply.text, network_.plmn); nssai && version == nssaiVersion_) {
                setNssai(std::move(nssai));
            }
        });
}

void PolicyPort::setNssai(std::optional<Nssai> nssai) {
    ++nssaiVersion_;
    facts_.allowedNssai = std::move(nssai);
    tellOfFacts();
}

void PolicyPort::tellOfFacts() {
    if (std::exchange(toldFacts_, facts_) != facts_) {
        factsChanged_();
    }
}

void PolicyPort::runOrWarn(const std::string& command, const char* consequence) {
    port_.run(command, [name = command.substr(0, command.find('=')), consequence](const Reply& reply) {
        if (reply.failure) {
            log::warning("{} ({}: {})", consequence, name, *reply.failure);
        }
    });
}

}  // namespace urspd::at
