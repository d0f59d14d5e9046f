#include "datapath/pins.hpp"

#include <fcntl.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/vfs.h>

#include <algorithm>
#include <array>
#include <memory>
#include <thread>

#include <bpf/bpf.h>
#include <fmt/format.h>

#include "bpf/shared.h"

namespace urspd {

namespace fs = std::filesystem;

namespace {

constexpr std::string_view mapsPrefix = "maps-v";

struct NoteValue {
    std::uint32_t format;
    std::uint32_t length;
    std::array<char, 120 * std::size_t{1024}> text;
};
constexpr std::uint32_t noteFormat = 1;
constexpr std::uint32_t noteKey = 0;

void requireBpffs(fs::path path) {
    while (!fs::exists(path)) {
        path = path.parent_path();
    }
    struct statfs filesystem {};
    checked(statfs(path.c_str(), &filesystem), "examine " + path.string());
    if (static_cast<std::uint32_t>(filesystem.f_type) != BPF_FS_MAGIC) {
        throw ursp::Error(fmt::format(
            "pin-dir: {} is not on a BPF file system; try: mount -t bpf bpf /sys/fs/bpf", path.string()));
    }
}

}  // namespace

PinDirectory::PinDirectory(fs::path path) : path_(std::move(path)) {
    requireBpffs(fs::absolute(path_));
    fs::create_directories(path_);
    lock_ = Fd(checked(open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC), "open " + path_.string()));
    // A daemon that has just been killed may take a moment to let go.
    for (int attempts = 100; flock(lock_.get(), LOCK_EX | LOCK_NB) != 0; --attempts) {
        if (attempts == 0) {
            throw ursp::Error(fmt::format("another urspd is running with pin-dir {}", path_.string()));
        }
        std::this_thread::sleep_for(std::chrono::milliseconds(20));
    }
}

fs::path PinDirectory::maps() const {
    return path_ / fmt::format("{}{}", mapsPrefix, int{kernel::MAP_FORMAT});
}

void PinDirectory::removeOtherFormats() const {
    for (const auto& entry : fs::directory_iterator(path_)) {
        if (entry.path().filename().string().starts_with(mapsPrefix) && entry.path() != maps()) {
            fs::remove_all(entry.path());
        }
    }
}

void PinDirectory::detachHooks() const {
    if (fs::exists(hooks())) {
        for (const auto& entry : fs::directory_iterator(hooks())) {
            bpf_link_detach(openPin(entry.path()).get());
        }
    }
}

void PinDirectory::remove() const {
    removeOtherFormats();
    for (const fs::path& folder : {hooks(), linkHooks(), maps(), notes()}) {
        fs::remove_all(folder);
    }
    // It stays if it holds someone else's pins, or is the mount point.
    std::error_code inUse;
    fs::remove(path_, inUse);
}

Fd openPin(const fs::path& path) {
    return Fd(std::max(bpf_obj_get(path.c_str()), -1));
}

void pin(int fd, const fs::path& path) {
    fs::create_directories(path.parent_path());
    const fs::path fresh = path.string() + "-new";
    fs::remove(fresh);
    checked(bpf_obj_pin(fd, fresh.c_str()), "pin " + path.string());
    fs::rename(fresh, path);
}

PinnedNote::PinnedNote(const PinDirectory& pins, const std::string& name)
    : map_(openPin(pins.notes() / name)) {
    bpf_map_info info{};
    __u32 size = sizeof(info);
    if (!map_ || bpf_obj_get_info_by_fd(map_.get(), &info, &size) != 0 ||
        info.value_size != sizeof(NoteValue)) {
        map_ = Fd(checked(
            bpf_map_create(BPF_MAP_TYPE_ARRAY, "urspd_note", sizeof(noteKey), sizeof(NoteValue), 1, nullptr),
            "create a BPF map (urspd needs CAP_BPF)"));
        pin(map_.get(), pins.notes() / name);
    }
    const auto value = std::make_unique<NoteValue>();
    checked(bpf_map_lookup_elem(map_.get(), &noteKey, value.get()), "read a pinned note");
    if (value->format == noteFormat && value->length <= value->text.size()) {
        text_.assign(value->text.data(), value->length);
    }
}

void PinnedNote::write(const std::string& text) {
    if (text == text_) {
        return;
    }
    const auto value = std::make_unique<NoteValue>();
    if (text.size() > value->text.size()) {
        throw ursp::Error("there is too much state to keep for a restart");
    }
    value->format = noteFormat;
    value->length = text.size();
    std::copy(text.begin(), text.end(), value->text.begin());
    checked(bpf_map_update_elem(map_.get(), &noteKey, value.get(), BPF_ANY), "write a pinned note");
    text_ = text;
}

}  // namespace urspd
