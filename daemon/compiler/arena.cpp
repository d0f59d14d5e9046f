#include "compiler/arena.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <string_view>

#include <fmt/format.h>
#include <ursp/error.hpp>

namespace urspd::compiler {

namespace {

constexpr std::size_t nodeCells = sizeof(kernel::tree_node) / sizeof(Cell);

// Two children for each boundary keep a tree about three levels deep. At least sixteen keep it within
// MAX_TREE_DEPTH whatever the keys.
std::uint64_t fanOut(std::size_t boundaries) {
    return boundaries <= 2 ? 2 : std::max<std::uint64_t>(16, std::bit_ceil(2 * boundaries));
}

}  // namespace

// Cell 0 stands for ROW_EXEMPT, so nothing may start there.
Arena::Arena() : cells_(2) {}

Cell Arena::allocate(std::size_t count) {
    const std::size_t first = cells_.size();
    if (first + count > kernel::ARENA_CELLS) {
        throw ursp::Error(
            fmt::format("the policy needs more than the {} KiB of look-up tables that the datapath has; "
                        "many ip-tuple components or masks with holes in one rule cost the most, and each "
                        "route of the main table takes a little",
                        kernel::ARENA_CELLS * sizeof(Cell) / 1024));
    }
    cells_.resize(first + count + count % 2);
    return first;
}

Cell Arena::addSet(const kernel::rule_set& set) {
    return addRow(std::bit_cast<std::array<Cell, sizeof(set) / sizeof(Cell)>>(set));
}

Cell Arena::addRow(std::span<const Cell> sets) {
    const std::size_t hash =
        std::hash<std::string_view>{}({reinterpret_cast<const char*>(sets.data()), sets.size_bytes()});
    for (auto [known, end] = byHash_.equal_range(hash); known != end; ++known) {
        if (known->second + sets.size() <= cells_.size() &&
            std::equal(sets.begin(), sets.end(), &cells_[known->second])) {
            return known->second;
        }
    }
    const Cell first = allocate(sets.size());
    std::copy(sets.begin(), sets.end(), &cells_[first]);
    byHash_.emplace(hash, first);
    return first;
}

Cell Arena::addNode(Cell before, std::span<const Boundary> boundaries, bool lowHalf) {
    if (boundaries.empty()) {
        return before;
    }
    kernel::tree_node node{.base = boundaries.front().from, .low_half = lowHalf};
    const std::uint64_t span = boundaries.back().from - node.base;
    while (span >> node.shift >= fanOut(boundaries.size())) {
        ++node.shift;
    }
    node.last = (span >> node.shift) + 1;
    const Cell first = allocate(nodeCells + node.last + 1);
    std::memcpy(&cells_[first], &node, sizeof(node));
    cells_[first + nodeCells] = before;

    for (std::uint64_t child = 0; child < node.last; ++child) {
        if (boundaries.front().from == node.base + (child << node.shift)) {
            before = boundaries.front().reference;
            boundaries = boundaries.subspan(1);
        }
        std::size_t inside = 0;
        while (inside < boundaries.size() && (boundaries[inside].from - node.base) >> node.shift == child) {
            ++inside;
        }
        const Cell reference = addNode(before, boundaries.first(inside), lowHalf);
        cells_[first + nodeCells + 1 + child] = reference;
        if (inside > 0) {
            before = boundaries[inside - 1].reference;
            boundaries = boundaries.subspan(inside);
        }
    }
    return TREE_NODE | first;
}

Cell Arena::addTree(std::span<const Step> steps) {
    // A high half within which the leaf changes gets a tree over the low half.
    std::vector<Boundary> highs;
    std::vector<Boundary> lows;
    Cell leaf = 0;
    const auto startAt = [&highs](std::uint64_t high, Cell reference) {
        if (!highs.empty() && highs.back().from == high) {
            highs.pop_back();
        }
        highs.push_back({high, reference});
    };
    for (auto step = steps.begin(); step != steps.end();) {
        const std::uint64_t high = step->from.high;
        if (step->from.low == 0) {
            leaf = (step++)->leaf;
        }
        lows.clear();
        for (; step != steps.end() && step->from.high == high; ++step) {
            lows.push_back({step->from.low, step->leaf});
        }
        startAt(high, addNode(leaf, lows, true));
        if (!lows.empty()) {
            leaf = lows.back().reference;
            if (high + 1 != 0) {
                startAt(high + 1, leaf);
            }
        }
    }
    return addNode(highs.front().reference, std::span(highs).subspan(1), false);
}

}  // namespace urspd::compiler
