// A file with the layout of a 64-bit kernel's ring buffer starts where a real one would be after 4 GiB.

#include <linux/bpf.h>

#include <gtest/gtest.h>

#include "base/bpf_ring.hpp"

namespace urspd::test {
namespace {

TEST(BpfRing, ThePositionCarriesIntoItsUpperHalf) {
    constexpr std::size_t size = 1 << 16;
    constexpr std::uint64_t boundary = std::uint64_t{1} << 32;
    const off_t page = getpagesize();
    const Fd file(checked(memfd_create("ring", 0), "make a file"));
    const auto write = [&file](off_t offset, auto value) {
        ASSERT_EQ(pwrite(file.get(), &value, sizeof(value), offset), sizeof(value));
    };
    ASSERT_EQ(ftruncate(file.get(), 2 * page + 2 * size), 0);
    write(0, boundary - 16);
    write(page, boundary + 16);
    write(2 * page + size - 16, std::uint32_t{5});
    write(2 * page, std::uint32_t{8 | BPF_RINGBUF_DISCARD_BIT});

    BpfRing ring(file.get(), size);
    std::vector<std::size_t> lengths;
    while (const auto record = ring.at(ring.front())) {
        lengths.push_back(record->bytes.size());
        ring.consumeUpTo(record->next);
    }
    EXPECT_EQ(lengths, (std::vector<std::size_t>{5, 0}));
    std::uint64_t consumed = 0;
    ASSERT_EQ(pread(file.get(), &consumed, sizeof(consumed), 0), sizeof(consumed));
    EXPECT_EQ(consumed, boundary + 16);
}

}  // namespace
}  // namespace urspd::test
