#pragma once

// What keeps a report fit to be published. No I/O.

#include <string>
#include <string_view>
#include <vector>

namespace urspd::probe {

/// The first five characters, which name no more than a network or a certifying body, and stars for the rest.
std::string maskIdentity(std::string_view identity);

/// Foreign text, made printable, with stars for every long number: an IMSI, IMEI, ICCID or phone number.
std::string maskNumbers(std::string_view text);

/// A line of +CGDCONT? with a star for the session's address.
std::string maskContextAddress(std::string line);

/// The lines of a reply that belong to the command. A port may slip in anything else, such as a text message.
std::vector<std::string> linesAnswering(std::string_view command, std::string_view reply);

}  // namespace urspd::probe
