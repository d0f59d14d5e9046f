#include "fuzz.hpp"
#include "modem/at/commands.hpp"
#include "modem/at/replies.hpp"

void fuzz::run(ursp::ByteView data) {
    namespace at = urspd::at;
    const auto text = asText(data);
    for (const auto& context : at::readContexts(text)) {
        if (const auto command = accepted([&] { return at::defineContext(context.first, context.second); })) {
            requireSafeForTerminal(*command);
            bool quoted = false;
            for (const char character : *command) {
                quoted = quoted != (character == '"');
                require(character != '\n' && (character != ';' || quoted), "a reply cannot add a command");
            }
        }
    }
    at::readActiveContexts(text);
    at::readActiveContext(text, 1);
    at::readAllowedNssaiType(text);
    at::readAllowedNssai(text, std::nullopt);
    at::readAllowedNssai(text, ursp::Plmn{1, 1});
    at::readRegistration(text);
    at::readSameApnAllowed(text);
    accepted([&] { return at::commandAround(at::readPolicy(text).value_or(ursp::Bytes{})); });
}
