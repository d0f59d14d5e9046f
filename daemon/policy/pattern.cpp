#include "policy/pattern.hpp"

#include <unordered_map>

#include <fmt/format.h>
#include <re2/re2.h>
#include <re2/set.h>

#include <ursp/text.hpp>

namespace ursp {
namespace {

constexpr std::int64_t patternMemory = 48 << 10;
constexpr std::int64_t patternSetMemory = 8 << 20;

RE2::Options posixOptions(std::int64_t memory) {
    RE2::Options options;
    options.set_posix_syntax(true);
    options.set_encoding(RE2::Options::EncodingLatin1);
    options.set_case_sensitive(false);
    // A label may hold a line break, which must not satisfy ^ or $.
    options.set_one_line(true);
    options.set_dot_nl(true);
    options.set_never_capture(true);
    options.set_log_errors(false);
    options.set_max_mem(memory);
    return options;
}

}  // namespace

std::vector<std::string> coveringFqdns(std::string_view name) {
    std::vector<std::string> fqdns{std::string(name)};
    for (auto dot = name.find('.', 1); dot != std::string_view::npos; dot = name.find('.', dot + 1)) {
        fqdns.push_back(std::string("*").append(name.substr(dot)));
    }
    return fqdns;
}

Pattern::Pattern(const std::string& text) {
    // A policy is checked at each stage of its way in, and mostly repeats the patterns of the one before.
    thread_local std::unordered_map<std::string, Pattern> known;
    thread_local std::size_t knownSize = 0;
    if (const auto found = known.find(text); found != known.end()) {
        *this = found->second;
        return;
    }
    if (known.size() > maxCount || knownSize > maxTotalSize) {
        known.clear();
        knownSize = 0;
    }
    *this = compile(text);
    knownSize += cost_;
    known.emplace(text, *this);
}

Pattern Pattern::compile(const std::string& text) {
    Pattern pattern;
    if (text.size() > maxLength) {
        pattern.problem_ = fmt::format("it is longer than {} octets", maxLength);
        return pattern;
    }
    auto program = std::make_shared<const RE2>(text, posixOptions(patternMemory));
    if (program->error_code() == RE2::ErrorPatternTooLarge || program->ProgramSize() > int{maxSize}) {
        pattern.problem_ = fmt::format("it needs more than {} instructions", maxSize);
        pattern.cost_ = maxSize;
    } else if (!program->ok()) {
        pattern.problem_ = printable(program->error());
    } else {
        pattern.cost_ = static_cast<std::size_t>(program->ProgramSize());
        pattern.program_ = std::move(program);
    }
    return pattern;
}

bool Pattern::matches(std::string_view name) const {
    return program_ && RE2::PartialMatch({name.data(), name.size()}, *program_);
}

struct PatternSet::Automaton {
    RE2::Set set{posixOptions(patternSetMemory), RE2::UNANCHORED};
};

PatternSet::PatternSet(std::vector<Pattern> patterns) : patterns_(std::move(patterns)) {
    if (patterns_.empty()) {
        return;
    }
    auto automaton = std::make_shared<Automaton>();
    for (const Pattern& pattern : patterns_) {
        automaton->set.Add(pattern.program_->pattern(), nullptr);
    }
    if (automaton->set.Compile()) {
        automaton_ = std::move(automaton);
    }
}

std::vector<int> PatternSet::matching(std::string_view name) const {
    std::vector<int> positions;
    RE2::Set::ErrorInfo error{};
    if (automaton_ && (automaton_->set.Match({name.data(), name.size()}, &positions, &error) ||
                       error.kind == RE2::Set::kNoError)) {
        return positions;
    }
    // The joint automaton did not fit its memory. Singly they are slower, but always answer.
    positions.clear();
    for (std::size_t i = 0; i < patterns_.size(); ++i) {
        if (patterns_[i].matches(name)) {
            positions.push_back(static_cast<int>(i));
        }
    }
    return positions;
}

}  // namespace ursp
