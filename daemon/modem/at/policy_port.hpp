#pragma once

#include <filesystem>
#include <optional>

#include "modem/at/port.hpp"
#include "modem/at/replies.hpp"
#include "modem/modem.hpp"

namespace urspd::at {

/// What the port has told so far.
struct PortFacts {
    std::optional<Nssai> allowedNssai;
    /// With a 5G core.
    std::optional<bool> registered;
    std::optional<std::uint32_t> tac;
    std::optional<std::uint64_t> cell;
    /// The modem has refused +CRUEPOLICY.
    bool keepsPolicy = false;
    /// Only a Quectel modem tells.
    std::optional<bool> sameApnAllowed;
    bool operator==(const PortFacts&) const = default;
};

/// What ModemManager does not pass on, or cuts short, taken from an AT port of our own: policy, the allowed
/// NSSAI and the location.
class PolicyPort {
public:
    /// `lastDelivery` is a file that tells a later daemon what has been applied already.
    PolicyPort(Loop& loop, const std::filesystem::path& port, std::filesystem::path lastDelivery,
               ModemListener& listener, Task factsChanged);

    void run(const std::string& command, Done done) { port_.run(command, std::move(done)); }
    /// Policy is taken only from now on, since it is stored with the subscriber. To be called again when the
    /// modem may have been reset.
    void subscriberKnown(bool quectel);
    /// The next SIM may be another, so policy waits in the modem until then.
    void subscriberLost() { subscriberKnown_ = false; }
    /// The modem may send its reports to another port, so a change that ModemManager sees is a reason to ask.
    void setNetwork(const NetworkState& network);
    const PortFacts& facts() const { return facts_; }

private:
    void setUp();
    bool claimLine(std::string_view line);
    void takePolicy(std::string_view line);
    void sendStateIndication();
    void takeRegistration(std::string_view line);
    void askForRegistration();
    void askForNssai();
    void askForSameApn();
    void poll();
    void setNssai(std::optional<Nssai> nssai);
    void tellOfFacts();
    void runOrWarn(const std::string& command, const char* consequence);

    std::filesystem::path lastDelivery_;
    ModemListener& listener_;
    Task factsChanged_;
    bool subscriberKnown_ = false;
    bool quectel_ = false;
    bool reportsArrive_ = false;
    bool askingForNssai_ = false;
    int nssaiType_ = 3;
    NetworkState network_;
    PortFacts facts_;
    PortFacts toldFacts_;
    /// Counts changes, so that an answer does not undo a report that overtook it.
    unsigned nssaiVersion_ = 0;
    Timer pollTimer_;
    Port port_;
};

}  // namespace urspd::at
