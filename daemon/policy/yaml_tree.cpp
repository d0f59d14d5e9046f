#include "policy/yaml_tree.hpp"

#include <algorithm>
#include <istream>
#include <unordered_map>

#include <fmt/format.h>
#include <yaml-cpp/eventhandler.h>
#include <yaml-cpp/exceptions.h>
#include <yaml-cpp/parser.h>

#include "policy/yaml_reader.hpp"

namespace ursp::yaml {
namespace {

/// yaml-cpp queues a token for each piece of a bracketed value until it knows whether that value is a key.
/// This bounds the queue, by the punctuation that it may read without reporting anything.
class MeteredInput : public std::streambuf {
public:
    static constexpr std::size_t maxLookAhead = 50'000;

    explicit MeteredInput(std::string text) : text_(std::move(text)) {
        setg(text_.data(), text_.data(), text_.data());
    }
    void progressed() { punctuation_ = 0; }
    /// The input was ended early, so whatever the parser says next is void.
    bool cut() const { return cut_; }

protected:
    int_type underflow() override {
        constexpr std::size_t step = 1024;
        const auto next = std::string_view(text_).substr(static_cast<std::size_t>(gptr() - eback()), step);
        punctuation_ += static_cast<std::size_t>(std::count_if(next.begin(), next.end(), [](char c) {
            return std::string_view("[]{},:?&*!'\"").find(c) != std::string_view::npos;
        }));
        cut_ = cut_ || punctuation_ > maxLookAhead;
        if (next.empty() || cut_) {
            return traits_type::eof();
        }
        setg(eback(), gptr(), gptr() + next.size());
        return traits_type::to_int_type(next.front());
    }

private:
    std::string text_;
    std::size_t punctuation_ = 0;
    bool cut_ = false;
};

class TreeBuilder : public YAML::EventHandler {
public:
    TreeBuilder(Tree& tree, MeteredInput& input) : tree_(tree), input_(input) {}

    void OnDocumentStart(const YAML::Mark& /*mark*/) override { ++documents_; }
    void OnDocumentEnd() override {}
    void OnNull(const YAML::Mark& mark, YAML::anchor_t anchor) override {
        // A closing "---" makes an empty second document, which does no harm.
        if (documents_ == 1) {
            open(Tree::Kind::Null, mark, {}, anchor, {});
            close();
        }
    }
    void OnScalar(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                  const std::string& value) override {
        open(Tree::Kind::Scalar, mark, tag, anchor, value);
        close();
    }
    void OnSequenceStart(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                         YAML::EmitterStyle::value /*style*/) override {
        open(Tree::Kind::List, mark, tag, anchor, {});
    }
    void OnSequenceEnd() override { close(); }
    void OnMapStart(const YAML::Mark& mark, const std::string& tag, YAML::anchor_t anchor,
                    YAML::EmitterStyle::value /*style*/) override {
        open(Tree::Kind::Map, mark, tag, anchor, {});
    }
    void OnMapEnd() override {
        refuseRepeatedKeys(tree_.items[open_.back().index]);
        close();
    }
    void OnAlias(const YAML::Mark& mark, YAML::anchor_t anchor) override {
        const auto found = anchors_.find(anchor);
        if (found == anchors_.end()) {
            tree_.fail(mark.line + 1, "an alias refers to the value that holds it");
        }
        spend(mark, found->second);
        attach(found->second);
    }

private:
    /// An item, and what it comes to with its aliases expanded.
    struct Extent {
        std::size_t index = 0;
        YAML::anchor_t anchor = YAML::NullAnchor;
        std::size_t nodes = 1;
        std::size_t text = 0;
        std::size_t height = 1;
    };

    void spend(const YAML::Mark& mark, const Extent& extent) {
        input_.progressed();
        nodes_ += extent.nodes;
        text_ += extent.text;
        if (open_.size() + extent.height > maxDepth) {
            tree_.fail(mark.line + 1, fmt::format("values are nested more than {} deep", maxDepth));
        }
        if (nodes_ > maxNodes || text_ > maxTextSize) {
            tree_.fail(
                mark.line + 1,
                fmt::format("too large: with aliases expanded, the limits are {} values and {} MiB of text",
                            maxNodes, maxTextSize >> 20));
        }
    }

    void open(Tree::Kind kind, const YAML::Mark& mark, std::string_view tag, YAML::anchor_t anchor,
              const std::string& text) {
        if (documents_ > 1) {
            tree_.fail(mark.line + 1, "a second document starts here, and a file holds only one");
        }
        if (tag.size() > 1 && (!tag.starts_with("tag:yaml.org,2002:") || tag.ends_with(":binary"))) {
            tree_.fail(mark.line + 1, "the tag " + quote(tag) +
                                          " means nothing here; put text that starts with ! in quotes");
        }
        const Extent extent{.index = tree_.items.size(), .anchor = anchor, .text = text.size()};
        spend(mark, extent);
        int line = mark.line + 1;
        if (kind == Tree::Kind::Null && !open_.empty()) {
            // A missing value is marked at whatever follows it. Its key is the better place.
            const auto& parent = tree_.items[open_.back().index];
            if (parent.kind == Tree::Kind::Map && parent.children.size() % 2 == 1) {
                line = tree_.items[parent.children.back()].line;
            }
        }
        tree_.items.push_back({kind, line, text});
        open_.push_back(extent);
    }

    void close() {
        const Extent extent = open_.back();
        open_.pop_back();
        if (extent.anchor != YAML::NullAnchor) {
            anchors_[extent.anchor] = extent;
        }
        attach(extent);
    }

    void attach(const Extent& child) {
        if (!open_.empty()) {
            Extent& parent = open_.back();
            tree_.items[parent.index].children.push_back(child.index);
            parent.nodes += child.nodes;
            parent.text += child.text;
            parent.height = std::max(parent.height, child.height + 1);
        }
    }

    void refuseRepeatedKeys(const Tree::Item& map) const {
        std::unordered_map<std::string, int> lines;
        for (std::size_t i = 0; i < map.children.size(); i += 2) {
            const Tree::Item& key = tree_.items[map.children[i]];
            if (key.kind != Tree::Kind::Scalar) {
                tree_.fail(key.line, "a key must be a word");
            }
            if (const auto [first, fresh] = lines.emplace(toLower(key.text), key.line); !fresh) {
                tree_.fail(key.line, fmt::format("repeated key {}, first given on line {}", quote(key.text),
                                                 first->second));
            }
        }
    }

    Tree& tree_;
    MeteredInput& input_;
    std::vector<Extent> open_;
    std::unordered_map<YAML::anchor_t, Extent> anchors_;
    int documents_ = 0;
    std::size_t nodes_ = 0;
    std::size_t text_ = 0;
};

/// Mends what yaml-cpp would stumble over, keeping every line where it is.
std::string prepareText(std::string_view text, const Tree& tree) {
    if (text.starts_with("\xff\xfe") || text.starts_with("\xfe\xff")) {
        return std::string(text);  // UTF-16, which yaml-cpp converts
    }
    if (text.starts_with("\xef\xbb\xbf")) {
        text.remove_prefix(3);
    }
    std::string prepared(text);
    int line = 1;
    for (std::size_t i = 0; i < prepared.size(); ++i) {
        char& c = prepared[i];
        if (c == '\r' && text.substr(i, 2) != "\r\n") {
            c = '\n';
        }
        line += c == '\n' ? 1 : 0;
        if (static_cast<std::uint8_t>(c) < ' ' && c != '\n' && c != '\r' && c != '\t') {
            tree.fail(line, fmt::format("a control character; write it as \\x{:02x} inside double quotes",
                                        static_cast<int>(c)));
        }
    }
    // After "---" a bracket cannot start a key, so a JSON document is not queued whole.
    auto start = prepared.find_first_not_of(" \t\r\n");
    while (start != std::string::npos && prepared[start] == '#') {
        start = prepared.find_first_not_of(" \t\r\n", prepared.find('\n', start));
    }
    if (start != std::string::npos && prepared[start] == '{') {
        const auto lineStart = prepared.rfind('\n', start) + 1;
        prepared.replace(lineStart, start - lineStart, "--- ");
    }
    // yaml-cpp overlooks a quote that is never closed if a line break ends the text.
    prepared.erase(prepared.find_last_not_of(" \t\r\n") + 1);
    return prepared;
}

std::string withHint(const std::string& message) {
    const std::string quoteIt = "; put text that starts with * in quotes";
    // Some versions of yaml-cpp add the anchor's name.
    if (message.starts_with(YAML::ErrorMsg::UNKNOWN_ANCHOR)) {
        return "the referenced anchor is not defined" + quoteIt;
    }
    if (message == YAML::ErrorMsg::ALIAS_NOT_FOUND) {
        return message + quoteIt;
    }
    if (message.starts_with(YAML::ErrorMsg::INVALID_ESCAPE)) {
        return printable(message) + "; inside single quotes a backslash stands for itself";
    }
    return printable(message);
}

/// yaml-cpp has no words for what pasting does to a text, and may notice it only a line later.
void refusePastingDamage(std::string_view text, int errorLine, const Tree& tree) {
    const bool blockStyle = !text.starts_with('{');
    for (int number = 1; number <= errorLine && !text.empty(); ++number) {
        const auto line = text.substr(0, text.find('\n'));
        text.remove_prefix(std::min(line.size() + 1, text.size()));
        const auto indent = line.substr(0, line.find_first_not_of(" \t"));
        const auto content = line.substr(indent.size());
        if (content.starts_with("```")) {
            tree.fail(number, "a Markdown fence is no part of YAML; remove it");
        }
        if (content.starts_with("//")) {
            tree.fail(number, "a comment starts with #, not with //");
        }
        if (number + 1 < errorLine || content.starts_with('#')) {
            continue;
        }
        if (content.find("\xc2\xa0") != std::string_view::npos) {
            tree.fail(number, "a no-break space, as pasted from a web page; type a plain one");
        }
        if (blockStyle && indent.find('\t') != std::string_view::npos) {
            tree.fail(number, "indented with a tab; YAML takes only spaces");
        }
    }
}

}  // namespace

void Tree::fail(int line, std::string_view problem) const {
    throw Error(fmt::format("{}:{}: {}", source, line, problem));
}

Tree parseTree(std::string_view text, std::string_view source) {
    Tree tree{.source = printable(source)};
    if (text.size() > maxTextSize) {
        throw Error(fmt::format("{}: too large: YAML and JSON are limited to {} MiB", tree.source,
                                maxTextSize >> 20));
    }
    MeteredInput input(prepareText(text, tree));
    const auto refuseIfCut = [&] {
        if (input.cut()) {
            tree.fail(
                tree.items.empty() ? 1 : tree.items.back().line,
                fmt::format("too large or nested too deep: one value has more than {} punctuation marks",
                            MeteredInput::maxLookAhead));
        }
    };
    try {
        std::istream stream(&input);
        YAML::Parser parser(stream);
        TreeBuilder builder(tree, input);
        parser.HandleNextDocument(builder);
        parser.HandleNextDocument(builder);
        if (parser) {
            tree.fail(tree.items.empty() ? 1 : tree.items.back().line, "stray text follows the document");
        }
    } catch (const YAML::Exception& error) {
        refuseIfCut();
        refusePastingDamage(text, error.mark.line + 1, tree);
        tree.fail(error.mark.line + 1, withHint(error.msg));
    }
    refuseIfCut();
    if (tree.items.empty()) {
        tree.items.emplace_back();
    }
    return tree;
}

}  // namespace ursp::yaml
