// Against the outside world: policies from real networks, and Wireshark's reading of ours.

#include <cstdio>
#include <filesystem>
#include <fstream>
#include <memory>

#include "policy/helpers.hpp"

namespace ursp::test {
namespace {

class Vectors : public testing::Test {
protected:
    void SetUp() override {
        if (!std::filesystem::exists(folder_)) {
            GTEST_SKIP() << folder_ << " is absent";
        }
    }

    Bytes load(const std::string& name) const {
        std::string text;
        std::ifstream(folder_ / name) >> text;
        return fromHex(text);
    }

    /// A line for each section and rule. Also checks the way back, through YAML.
    static std::vector<std::string> readingOf(const Bytes& bytes) {
        const Command command = decodeCommand(bytes);
        const Policy policy = policyOf(command);
        EXPECT_EQ(encodeMessage(parsePolicy(toYaml(policy)).command.value()), bytes);
        std::vector<std::string> lines{"PTI " + std::to_string(command.pti)};
        for (const auto& sublist : command.sublists) {
            for (const auto& instruction : sublist.instructions) {
                lines.push_back(toString(sublist.plmn) +
                                (instruction.parts.empty() ? " delete " : " store ") +
                                std::to_string(instruction.upsc));
            }
        }
        for (const Rule& rule : policy.rules) {
            EXPECT_EQ(rule.ignored, std::nullopt);
            EXPECT_EQ(rule.routes.size(), 1U);
            lines.push_back(std::to_string(rule.precedence) + " " + describe(rule.match) + " -> " +
                            describe(rule.routes.at(0).components));
        }
        return lines;
    }

private:
    std::filesystem::path folder_ = URSPD_SOURCE_DIR "/../shared/vectors";
};

TEST_F(Vectors, OperatorCapture) {
    const std::string android = "os-app: {os-id: \"97a498e3-fc92-5c94-8986-0333d06e4e47\", app-id: ";
    EXPECT_THAT(
        readingOf(load("operator-capture.hex")),
        ElementsAre(
            "PTI 128", "310-260 store 2001",
            "1 " + android + "PRIORITIZE_LATENCY} -> snssai: 1-0007d0, dnn: fast.t-mobile.com, type: ipv6",
            "2 " + android +
                "PRIORITIZE_BANDWIDTH} -> snssai: 1-000bb8, dnn: fast.t-mobile.com, type: ipv6"));
}

TEST_F(Vectors, DeleteTwoSections) {
    EXPECT_THAT(readingOf(load("delete-two-sections.hex")),
                ElementsAre("PTI 128", "310-260 delete 2001", "310-260 delete 3001"));
}

TEST_F(Vectors, ProtectedNas) {
    const auto transport = decodeNasTransport(load("protected-nas.hex"));
    EXPECT_EQ(transport.securityHeader, 2);
    EXPECT_THAT(readingOf(transport.payload),
                ElementsAre("PTI 1", "208-32 store 3",
                            "1 dnn: business -> snssai: 1-e2e111, type: ipv4, access: 3gpp",
                            "2 all -> snssai: 1-def222, dnn: internet, type: ipv4, access: 3gpp"));
}

TEST_F(Vectors, MatchAllBesideOtherComponents) {
    const Bytes bytes = load("amarisoft-example.hex");
    const auto transport = decodeNasTransport(bytes);
    EXPECT_EQ(encodeNasTransport(transport), bytes);
    EXPECT_THAT(
        readingOf(transport.payload),
        ElementsAre(
            "PTI 128", "001-01 store 0",
            "255 ipv4: 192.168.3.2/32, all, dnn: internet -> snssai: 1-000001, dnn: internet, access: 3gpp"));
    EXPECT_FALSE(policyOf(decodeCommand(transport.payload)).rules.at(0).isDefault());
}

/// tshark's full dissection of the messages, each in a NAS transport.
std::string dissect(const std::vector<Message>& messages) {
    std::string command = "printf '";
    for (const Message& message : messages) {
        const auto direction =
            message.index() == 0 ? NasTransport::Direction::Downlink : NasTransport::Direction::Uplink;
        command += "0000";
        for (const std::uint8_t octet :
             encodeNasTransport({.direction = direction, .payload = encodeMessage(message)})) {
            command += ' ' + toHex(Bytes{octet});
        }
        command += "\\n";
    }
    command += "' | text2pcap -q -P nas-5gs - - | tshark -n -r - -V";
    // NOLINTNEXTLINE(cert-env33-c): a pipeline needs a shell, and all that varies in it is hex digits.
    const std::unique_ptr<FILE, int (*)(FILE*)> pipe(popen(command.c_str(), "r"), pclose);
    std::string output;
    for (int c = 0; pipe && (c = std::fgetc(pipe.get())) != EOF;) {
        output += static_cast<char>(c);
    }
    return output;
}

// tshark 4.0 knows only the component types used here.
TEST(Wireshark, ReadsWhatTheEncoderWrites) {
    const Policy policy = parsePolicy(R"(
rules:
  - precedence: 10
    match: {os-app: {os-id: 00112233-4455-6677-8899-aabbccddeeff, app-id: CBS}, ipv4: 198.51.100.0/24, protocol: udp, dnn: corp.example}
    routes:
      - {ssc-mode: 2, snssai: 2-0007d0, dnn: realtime, type: ipv4v6, access: 3gpp}
      - {snssai: 1, multi-access: true}
      - {offload: non-3gpp}
  - {precedence: 255, match: {all: true}, routes: [{dnn: internet}]}
)");
    const Plmn plmn{310, 260, true};
    const std::string text = dissect({Command{0x80, {{plmn, {{2001, partsOf(policy)}, {3001, {}}}}}},
                                      Complete{0x80}, CommandReject{0x81, {{plmn, {{4001, 2}}}}},
                                      StateIndication{1, {{plmn, {5001}}}, classmark::andsp}});
    EXPECT_THAT(text, Not(HasSubstr("Expert Info")));
    // tshark 4.0 shows a mask in hex.
    const char* const mask = text.find("ffffff00") != std::string::npos ? "ffffff00" : "255.255.255.0";
    std::size_t position = 0;
    for (const char* expected : {"MANAGE UE POLICY COMMAND",
                                 "(310)",
                                 "(260)",
                                 "UPSC: 2001",
                                 "Precedence: 10",
                                 "00112233-4455-6677-8899-aabbccddeeff",
                                 "198.51.100.0",
                                 mask,
                                 "UDP (17)",
                                 "DNN: corp.example",
                                 "SSC mode 2",
                                 "(SD): 2000",
                                 "DNN: realtime",
                                 "Ipv4v6",
                                 "3GPP access",
                                 "Multi-access preference",
                                 "Non-seamless non-3GPP offload",
                                 "Precedence: 255",
                                 "Match-all",
                                 "DNN: internet",
                                 "UPSC: 3001",
                                 "MANAGE UE POLICY COMPLETE",
                                 "COMMAND REJECT",
                                 "UPSC: 4001",
                                 "(111)",
                                 "UE STATE INDICATION",
                                 "UPSC: 0x1389",
                                 "Support ANDSP: Supported"}) {
        position = text.find(expected, position);
        ASSERT_NE(position, std::string::npos) << expected << " is missing from\n" << text;
    }
}

}  // namespace
}  // namespace ursp::test
