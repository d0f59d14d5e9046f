// The benchmark's traffic. Each command prints the nanoseconds that its work took.

#include <linux/if_packet.h>
#include <net/if.h>
#include <netdb.h>
#include <sched.h>
#include <sys/socket.h>

#include <array>
#include <chrono>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <functional>
#include <future>
#include <list>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "base/fd.hpp"

namespace {

using urspd::checked;
using urspd::Fd;

void runOn(std::size_t cpu) {
    cpu_set_t only;
    CPU_ZERO(&only);
    CPU_SET(cpu, &only);
    checked(sched_setaffinity(0, sizeof(only), &only), "choose a CPU");
}

std::chrono::nanoseconds timed(const std::function<void()>& work) {
    const auto start = std::chrono::steady_clock::now();
    work();
    return std::chrono::steady_clock::now() - start;
}

// One core's way into one link. The receiver's work is done on the sender's CPU, before the call returns:
// nothing queues or is lost.
class Sender {
public:
    Sender(const std::string& link, std::uint16_t ethertype, std::span<iovec> frames)
        : socket_(checked(socket(AF_PACKET, SOCK_RAW, 0), "open a packet socket")), frames_(frames) {
        const sockaddr_ll address{.sll_family = AF_PACKET,
                                  .sll_protocol = htons(ethertype),
                                  .sll_ifindex = static_cast<int>(if_nametoindex(link.c_str()))};
        checked(bind(socket_.get(), reinterpret_cast<const sockaddr*>(&address), sizeof(address)),
                "bind to " + link);
    }

    void sendAll() {
        for (std::size_t sent = 0; sent < frames_.size();) {
            const std::size_t size = std::min(batch_.size(), frames_.size() - sent);
            for (std::size_t i = 0; i < size; ++i) {
                batch_[i].msg_hdr = {.msg_iov = &frames_[sent + i], .msg_iovlen = 1};
            }
            sent += checked(sendmmsg(socket_.get(), batch_.data(), size, 0), "send frames");
        }
    }

private:
    Fd socket_;
    std::span<iovec> frames_;
    std::array<mmsghdr, 64> batch_{};
};

// A file of frames that all have one size.
class Frames {
public:
    Frames(const std::string& path, std::size_t size) : bytes_(std::filesystem::file_size(path)) {
        std::ifstream(path, std::ios::binary).read(bytes_.data(), std::ssize(bytes_));
        for (std::size_t start = 0; start < bytes_.size(); start += size) {
            frames_.push_back({&bytes_[start], size});
        }
    }

    std::span<iovec> share(std::size_t core, std::size_t cores) {
        const auto start = [&](std::size_t of) { return frames_.size() * of / cores; };
        return std::span(frames_).subspan(start(core), start(core + 1) - start(core));
    }

private:
    std::vector<char> bytes_;
    std::vector<iovec> frames_;
};

// flood ETHERTYPE FRAME-SIZE PASSES CORES [LINK FILE]...: in a pass, each core sends its share of each file.
std::chrono::nanoseconds flood(const std::vector<std::string>& words) {
    const auto ethertype = static_cast<std::uint16_t>(std::stoul(words.at(1)));
    const std::size_t size = std::stoul(words.at(2));
    const std::size_t passes = std::stoul(words.at(3));
    const std::size_t cores = std::stoul(words.at(4));
    std::list<Frames> files;
    std::vector<std::vector<Sender>> senders(cores);
    for (std::size_t word = 5; word < words.size(); word += 2) {
        Frames& frames = files.emplace_back(words.at(word + 1), size);
        for (std::size_t core = 0; core < cores; ++core) {
            senders[core].emplace_back(words[word], ethertype, frames.share(core, cores));
        }
    }
    std::vector<std::future<std::chrono::nanoseconds>> times;
    for (std::size_t core = 0; core < cores; ++core) {
        times.push_back(std::async(std::launch::async, [&, core] {
            runOn(core);
            return timed([&] {
                for (std::size_t pass = 0; pass < passes; ++pass) {
                    for (Sender& sender : senders[core]) {
                        sender.sendAll();
                    }
                }
            });
        }));
    }
    std::chrono::nanoseconds slowest{};
    for (auto& time : times) {
        slowest = std::max(slowest, time.get());
    }
    return slowest;
}

// connect|sendto ADDRESS PORT COUNT: a TCP handshake on a new socket, or a datagram from one unconnected one.
std::chrono::nanoseconds callSockets(const std::vector<std::string>& words) {
    const addrinfo hints{.ai_flags = AI_NUMERICHOST};
    addrinfo* found = nullptr;
    if (getaddrinfo(words.at(1).c_str(), words.at(2).c_str(), &hints, &found) != 0) {
        throw ursp::Error("not an address and a port");
    }
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> peer(found, freeaddrinfo);
    const Fd datagrams(checked(socket(peer->ai_family, SOCK_DGRAM, 0), "open a socket"));
    runOn(0);
    std::chrono::nanoseconds total{};
    const std::size_t count = std::stoul(words.at(3));
    if (words[0] == "sendto") {
        return timed([&] {
            for (std::size_t i = 0; i < count; ++i) {
                checked(sendto(datagrams.get(), "x", 1, 0, peer->ai_addr, peer->ai_addrlen), "send");
            }
        });
    }
    for (std::size_t i = 0; i < count; ++i) {
        const Fd stream(checked(socket(peer->ai_family, SOCK_STREAM, 0), "open a socket"));
        // A reset leaves no port waiting.
        const linger reset{1, 0};
        setsockopt(stream.get(), SOL_SOCKET, SO_LINGER, &reset, sizeof(reset));
        total += timed([&] { checked(connect(stream.get(), peer->ai_addr, peer->ai_addrlen), "connect"); });
    }
    return total;
}

}  // namespace

int main(int argc, char** argv) {
    try {
        const std::vector<std::string> words(argv + 1, argv + argc);
        std::puts(
            std::to_string((words.at(0) == "flood" ? flood(words) : callSockets(words)).count()).c_str());
        return 0;
    } catch (const std::exception& error) {
        std::fprintf(stderr, "urspd-load: %s\n", error.what());
        return 1;
    }
}
