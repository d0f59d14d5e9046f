#pragma once

// Strict reading of YAML and JSON, for the policy file and the daemon's configuration. Every error reads
// "source:line: key: problem". Scalars stay text until asked for, so 000001 is never taken for the number 1.

#include <cstdint>
#include <initializer_list>
#include <limits>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <ursp/error.hpp>
#include <ursp/rule.hpp>

#include "policy/words.hpp"

namespace ursp::yaml {

constexpr std::size_t maxTextSize = 2 << 20;
constexpr std::size_t maxDepth = 32;
/// Keys and values, counted with every alias expanded. The expanded text is held to maxTextSize too.
constexpr std::size_t maxNodes = 150'000;

class Map;
struct Tree;

/// A value in a document. Cheap to copy; it keeps the document alive.
class Node {
public:
    /// One document; an empty one is null. Throws on bad syntax, a repeated key, or past a limit.
    static Node parse(std::string_view text, std::string_view source);

    bool isNull() const;
    bool isScalar() const;
    bool isList() const;
    bool isMap() const;

    [[noreturn]] void fail(std::string_view problem) const;

    /// Fails unless it is a scalar.
    const std::string& text() const;
    /// true, yes, on; false, no, off; in any case.
    bool boolean() const;
    /// Decimal, or hex after 0x.
    template <typename T>
    T number(T min = 0, T max = std::numeric_limits<T>::max()) const {
        return static_cast<T>(as([&](std::string_view digits) {
            return parseNumber(digits, static_cast<std::uint64_t>(min), static_cast<std::uint64_t>(max));
        }));
    }
    /// Its position among the words, whatever its case.
    std::size_t oneOf(Words words) const;
    std::size_t oneOf(std::initializer_list<std::string_view> words) const;

    /// parser(text()), with this place added to an Error: node.as(IpPrefix::parse).
    template <typename Parser>
    auto as(Parser parser) const {
        const std::string& value = text();
        return here([&] { return parser(value); });
    }
    /// action(), with this place added to an Error.
    template <typename Action>
    auto here(Action action) const {
        try {
            return action();
        } catch (const Error& error) {
            fail(error.what());
        }
    }

    /// A single value is a list of one, and null a list of none.
    std::vector<Node> items() const;
    /// Null is an empty map. Keys match in any case; an unknown one fails and names the nearest.
    /// The keys' characters must outlive the result.
    Map map(Words keys) const;
    Map map(std::initializer_list<std::string_view> keys) const;
    /// The keys and values of a map whose keys the user chooses.
    std::vector<std::pair<Node, Node>> entries() const;

private:
    Node(std::shared_ptr<const Tree> tree, std::size_t index, std::string_view key);

    std::shared_ptr<const Tree> tree_;
    std::size_t index_;
    std::string_view key_;
};

class Map {
public:
    struct Entry {
        /// Spelled as in the list of known keys.
        std::string_view key;
        Node value;
    };

    std::optional<Node> find(std::string_view key) const;
    Node require(std::string_view key) const;
    /// In the order of the file.
    auto begin() const { return entries_.begin(); }
    auto end() const { return entries_.end(); }
    std::size_t size() const { return entries_.size(); }

private:
    friend class Node;
    explicit Map(Node node) : node_(std::move(node)) {}

    Node node_;
    std::vector<Entry> entries_;
};

// Values of the policy file that the configuration has too.

/// A `routes:` list. Unlike in a policy, a forbidden combination is an error.
std::vector<Route> readRoutes(const Node& node);
/// `1-000001` or `{sst: 1, sd: "000001"}`
Snssai readSnssai(const Node& node);
/// `001-01` or `{mcc: "001", mnc: "01"}`
Plmn readPlmn(const Node& node);
/// A DNN or a domain name, less any trailing dot.
std::string readName(const Node& node);

}  // namespace ursp::yaml
