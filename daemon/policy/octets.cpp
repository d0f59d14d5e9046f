#include "policy/octets.hpp"

#include <algorithm>

#include <fmt/format.h>

namespace ursp {
namespace {

std::string octetCount(std::size_t count) {
    return fmt::format("{} octet{}", count, count == 1 ? "" : "s");
}

std::uint64_t bigEndian(ByteView bytes) {
    std::uint64_t value = 0;
    for (const std::uint8_t octet : bytes) {
        value = value << 8 | octet;
    }
    return value;
}

}  // namespace

ByteView Reader::advance(std::size_t size, std::string field) {
    lastOffset_ = offset();
    lastField_ = std::move(field);
    if (annotating()) {
        trace_.annotations->push_back({offset(), std::min(size, bytes_.size()), depth_, lastField_});
    }
    if (size > bytes_.size()) {
        fail(fmt::format("needs {}, with {} left", octetCount(size), bytes_.size()));
    }
    const ByteView taken = bytes_.first(size);
    bytes_ = bytes_.subspan(size);
    trace_.offset += size;
    return taken;
}

ByteView Reader::take(std::size_t size, std::string_view field) {
    const ByteView taken = advance(size, std::string(field));
    explain([&] { return octetCount(size); });
    return taken;
}

std::string Reader::text(std::string_view field) {
    const ByteView octets = rest(field);
    std::string value(octets.begin(), octets.end());
    explain([&] { return value; });
    return value;
}

std::uint64_t Reader::number(std::size_t size, std::string_view field) {
    const std::uint64_t value = bigEndian(take(size, field));
    explain([&] { return std::to_string(value); });
    return value;
}

Reader Reader::block(std::size_t lengthSize, std::string_view field) {
    return enter(static_cast<std::size_t>(bigEndian(advance(lengthSize, std::string(field) + " length"))));
}

Reader Reader::enter(std::size_t size) {
    explain([&] { return octetCount(size); });
    if (size > bytes_.size()) {
        complain(fmt::format("says {}, with {} left", octetCount(size), bytes_.size()));
        size = bytes_.size();
    }
    Reader inner(bytes_.first(size), trace_);
    inner.depth_ = depth_ + 1;
    inner.lastOffset_ = lastOffset_;
    inner.lastField_ = lastField_;
    bytes_ = bytes_.subspan(size);
    trace_.offset += size;
    return inner;
}

void Reader::finish(std::string_view field) {
    if (!empty()) {
        complain(octetCount(rest(field).size()) + " too many");
    }
}

std::string Reader::blame(std::string_view problem) {
    if (annotating()) {
        auto& annotations = *trace_.annotations;
        const auto blamed = std::find_if(
            annotations.rbegin(), annotations.rend(),
            [&](const Annotation& each) { return each.offset == lastOffset_ && each.field == lastField_; });
        if (blamed != annotations.rend()) {
            blamed->meaning = problem;
            blamed->broken = true;
        }
    }
    return fmt::format("{}: {}", lastField_, problem);
}

void Reader::fail(std::string_view problem) {
    throw DecodeError(lastOffset_, blame(problem));
}

void Reader::refuse(std::string_view problem) {
    throw UnknownValue(lastOffset_, blame(problem));
}

void Reader::complain(std::string_view problem) {
    if (!annotating()) {
        fail(problem);
    }
    blame(problem);
}

std::uint64_t fitBits(std::uint64_t value, std::size_t bits, std::string_view field) {
    if (bits < 64 && value >> bits != 0) {
        throw Error(fmt::format("{}: {} is more than {}", field, value, (std::uint64_t{1} << bits) - 1));
    }
    return value;
}

void Writer::number(std::size_t size, std::uint64_t value, std::string_view field) {
    fitBits(value, 8 * size, field);
    for (std::size_t left = size; left > 0; --left) {
        u8(static_cast<std::uint8_t>(value >> (8 * (left - 1))));
    }
}

void Writer::patchLength(std::size_t start, std::size_t lengthSize, std::string_view field) {
    const std::size_t size = bytes_.size() - start;
    const std::size_t limit = (std::size_t{1} << (8 * lengthSize)) - 1;
    if (size > limit) {
        throw Error(fmt::format("the {} is {} octets long, and at most {} fit", field, size, limit));
    }
    for (std::size_t i = 0; i < lengthSize; ++i) {
        bytes_[start - 1 - i] = static_cast<std::uint8_t>(size >> (8 * i));
    }
}

}  // namespace ursp
