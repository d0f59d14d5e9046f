#include <unistd.h>

#include <nlohmann/json.hpp>

#include "base/fd.hpp"
#include "client.hpp"
#include "commands.hpp"
#include "identity_options.hpp"

namespace urspctl {
namespace {

int runAsApplication(const Arguments& arguments) {
    const auto identity = describedBy(arguments, identityParameters(), Json::object());
    if (identity.empty()) {
        throw UsageError("say which application it is, with --app-id, --dnn or --capability");
    }
    call(&Daemon::ClaimIdentity, urspd::jsonToBusValue(identity));

    auto words = arguments.values("COMMAND");
    std::vector<char*> pointers(words.size() + 1);
    std::transform(words.begin(), words.end(), pointers.begin(),
                   [](std::string& word) { return word.data(); });
    execvp(pointers.front(), pointers.data());
    const int cause = errno;
    throw urspd::SystemError("run " + words.front(), cause);
}

}  // namespace

Command runCommand() {
    auto parameters = identityParameters();
    parameters.push_back({"COMMAND", "", "The program and its arguments", Parameter::Count::AtLeastOne});
    return {.name = "run",
            .summary = "Run a command as an application",
            .parameters = parameters,
            .run = runAsApplication,
            .notes =
                "The command's children count too, and its exit status is passed on. Root may claim any\n"
                "identity; others only what an apps: entry grants them.\n\n"
                "Example: urspctl run --app-id PRIORITIZE_LATENCY -- curl https://example.com",
            .takesJson = false};
}

}  // namespace urspctl
