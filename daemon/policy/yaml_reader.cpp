#include "policy/yaml_reader.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "policy/yaml_tree.hpp"

namespace ursp::yaml {

Node::Node(std::shared_ptr<const Tree> tree, std::size_t index, std::string_view key)
    : tree_(std::move(tree)), index_(index), key_(key) {}

Node Node::parse(std::string_view text, std::string_view source) {
    return {std::make_shared<const Tree>(parseTree(text, source)), 0, {}};
}

bool Node::isNull() const {
    return tree_->items[index_].kind == Tree::Kind::Null;
}

bool Node::isScalar() const {
    return tree_->items[index_].kind == Tree::Kind::Scalar;
}

bool Node::isList() const {
    return tree_->items[index_].kind == Tree::Kind::List;
}

bool Node::isMap() const {
    return tree_->items[index_].kind == Tree::Kind::Map;
}

void Node::fail(std::string_view problem) const {
    tree_->fail(tree_->items[index_].line, fmt::format("{}{}{}", key_, key_.empty() ? "" : ": ", problem));
}

const std::string& Node::text() const {
    if (!isScalar()) {
        fail(isNull() ? "needs a value"
                      : fmt::format("expected a single value, not a {}", isList() ? "list" : "map"));
    }
    return tree_->items[index_].text;
}

bool Node::boolean() const {
    return oneOf({"true", "false", "yes", "no", "on", "off"}) % 2 == 0;
}

std::size_t Node::oneOf(Words words) const {
    return as([&](std::string_view word) { return parseWord(word, words, "value"); });
}

std::size_t Node::oneOf(std::initializer_list<std::string_view> words) const {
    return oneOf(Words(words.begin(), words.size()));
}

std::vector<Node> Node::items() const {
    if (!isList() && !isNull()) {
        return {*this};
    }
    std::vector<Node> nodes;
    for (const std::size_t child : tree_->items[index_].children) {
        nodes.push_back({tree_, child, key_});
    }
    return nodes;
}

Map Node::map(Words keys) const {
    if (!isMap() && !isNull()) {
        fail("expected a map of keys and values, not " + (isList() ? "a list" : quote(text())));
    }
    Map result(*this);
    std::vector<Node> merged;
    const auto& children = tree_->items[index_].children;
    for (std::size_t i = 0; i < children.size(); i += 2) {
        const Node key(tree_, children[i], {});
        if (key.text() == "<<") {
            merged = Node(tree_, children[i + 1], key_).items();
        } else {
            const auto known =
                keys[key.as([&](std::string_view word) { return parseWord(word, keys, "key"); })];
            result.entries_.push_back({known, {tree_, children[i + 1], known}});
        }
    }
    for (const Node& defaults : merged) {
        for (const auto& entry : defaults.map(keys)) {
            if (!result.find(entry.key)) {
                result.entries_.push_back(entry);
            }
        }
    }
    return result;
}

Map Node::map(std::initializer_list<std::string_view> keys) const {
    return map(Words(keys.begin(), keys.size()));
}

std::vector<std::pair<Node, Node>> Node::entries() const {
    if (!isMap() && !isNull()) {
        fail("expected a map of keys and values, not " + (isList() ? "a list" : quote(text())));
    }
    std::vector<std::pair<Node, Node>> pairs;
    const auto& children = tree_->items[index_].children;
    for (std::size_t i = 0; i < children.size(); i += 2) {
        pairs.emplace_back(Node(tree_, children[i], key_), Node(tree_, children[i + 1], key_));
    }
    return pairs;
}

std::optional<Node> Map::find(std::string_view key) const {
    const auto found = std::find_if(begin(), end(), [&](const Entry& entry) { return entry.key == key; });
    return found == end() ? std::nullopt : std::optional(found->value);
}

Node Map::require(std::string_view key) const {
    if (const auto value = find(key)) {
        return *value;
    }
    node_.fail(fmt::format("the key \"{}\" is missing", key));
}

}  // namespace ursp::yaml
