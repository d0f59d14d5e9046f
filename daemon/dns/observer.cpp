#include "dns/observer.hpp"

#include <ursp/error.hpp>

namespace urspd::dns {

namespace {

/// Longer than any resolver library waits.
constexpr std::chrono::seconds questionLifetime{60};
/// What an item costs beyond its text, with its keys and the nodes of the containers.
constexpr std::size_t itemOverhead = 400;

}  // namespace

std::vector<Answer> Observer::see(const Sighting& sighting) {
    std::vector<Answer> answers;
    if (sighting.packet.tcp) {
        for (const auto& message : reassemble(sighting)) {
            read(sighting, message, answers);
        }
    } else {
        for (const auto message : splitPayload(sighting.packet, sighting.segmentSize)) {
            read(sighting, message, answers);
        }
    }
    return answers;
}

Observer::Conversation Observer::conversationOf(const Sighting& sighting) {
    const auto& packet = sighting.packet;
    Conversation conversation{.channel = sighting.channel, .client = sighting.client, .tcp = packet.tcp};
    // A local question is seen after NAT and its answer after NAT is undone, so only the socket is the same.
    if (sighting.client.kind != Client::Kind::User) {
        conversation.clientPort = sighting.toClient ? packet.destinationPort : packet.sourcePort;
    }
    if (!sighting.connected) {
        conversation.server = sighting.toClient ? packet.source : packet.destination;
    }
    return conversation;
}

std::vector<ursp::Bytes> Observer::reassemble(const Sighting& sighting) {
    const auto& segment = sighting.packet;
    const auto conversation = conversationOf(sighting);
    auto connection = connections_.take(conversation);
    if (!connection) {
        // Only the client opens a connection, or others could use up its share.
        if (sighting.toClient || (!segment.syn && segment.payload.empty())) {
            return {};
        }
        connection = Connection{};
    }
    auto messages = (sighting.toClient ? connection->answers : connection->questions).add(segment);
    if (!segment.reset && !connection->answers.ended()) {
        const auto weight = itemOverhead + connection->questions.weight() + connection->answers.weight();
        connections_.put(conversation, sighting.client.whole(), std::move(*connection), weight);
    }
    return messages;
}

void Observer::read(const Sighting& sighting, ursp::ByteView bytes, std::vector<Answer>& answers) {
    Message message;
    try {
        message = parseMessage(bytes, sighting.packet.extent);
    } catch (const ursp::Error&) {
        ++counters_.malformed;
        return;
    }
    if (!message.question || message.response != sighting.toClient) {
        return;
    }
    const auto& name = message.question->name;
    const Exchange exchange{conversationOf(sighting), message.id, message.question->type};
    if (!message.response) {
        asked_.put(exchange, sighting.client.whole(), {name, sighting.time}, itemOverhead + name.size());
        return;
    }
    const auto* asked = asked_.find(exchange);
    if (asked == nullptr || asked->name != name || sighting.time - asked->time > questionLifetime) {
        ++counters_.unsolicited;
        return;
    }
    // After a failure the client goes on waiting for a better answer to a question that it has sent again.
    if (!message.serverFailed) {
        asked_.take(exchange);
    }
    ++counters_.answers;
    if (!message.answer.addresses.empty()) {
        answers.push_back(std::move(message.answer));
    }
}

}  // namespace urspd::dns
