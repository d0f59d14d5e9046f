#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <memory>

#include "base/fd.hpp"

namespace urspd {

struct Unmap {
    std::size_t size = 0;
    void operator()(void* address) const { munmap(address, size); }
};

/// Memory that is shared with the kernel.
using Mapping = std::unique_ptr<void, Unmap>;

/// `offset` is a whole number of pages.
inline Mapping mapShared(int fd, std::size_t offset, std::size_t size,
                         int protection = PROT_READ | PROT_WRITE) {
    void* address = mmap(nullptr, size, protection, MAP_SHARED, fd, static_cast<off_t>(offset));
    if (address == MAP_FAILED) {
        throw SystemError("map a BPF map into memory", errno);
    }
    return {address, Unmap{size}};
}

}  // namespace urspd
