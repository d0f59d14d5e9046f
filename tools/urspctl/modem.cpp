#include <unistd.h>

#include <filesystem>

#include "base/fd.hpp"
#include "commands.hpp"

namespace urspctl {
namespace {

int runProbe(const Arguments& arguments) {
    const auto program = std::filesystem::read_symlink("/proc/self/exe").parent_path().parent_path() /
                         "libexec/urspd/urspd-probe";
    execl(program.c_str(), program.c_str(), arguments.json() ? "--json" : nullptr, nullptr);
    throw urspd::SystemError("run " + program.string(), errno);
}

}  // namespace

Command modemCommand() {
    return {
        .name = "modem",
        .summary = "With 'probe': show what the modem and the kernel can do for slices and policy",
        .parameters = {{.name = "ACTION",
                        .help = "Ask each modem, and print the configuration to use",
                        .count = Parameter::Count::Required,
                        .choices = {"probe"}}},
        .run = runProbe,
        .notes =
            "It changes nothing, needs no daemon, and leaves alone the ports that other programs hold.\n"
            "The IMSI and IMEI are masked, so the output can go into a bug report. Only root can ask the\n"
            "ports. The exit status is 1 if there is no modem."};
}

}  // namespace urspctl
