#include "qmi/fields.hpp"

namespace urspd::qmi {

namespace {

constexpr std::string_view decimalDigits = "0123456789";

std::uint32_t threeOctets(ursp::ByteView octets) {
    return static_cast<std::uint32_t>(octets[0] << 16 | octets[1] << 8 | octets[2]);
}

std::optional<std::uint32_t> sliceDifferentiator(ursp::ByteView octets) {
    const auto sd = threeOctets(octets);
    return sd != 0xffffff ? std::optional(sd) : std::nullopt;
}

/// A length, then half-octets, the lower one first: the parity, the digits, and a filler.
std::string imsiDigits(ursp::ByteView file) {
    if (file.empty() || file[0] == 0 || file[0] > 8 || file[0] >= file.size()) {
        return "";
    }
    std::string digits = ursp::toHex(file.subspan(1, file[0]));
    for (std::size_t index = 0; index < digits.size(); index += 2) {
        std::swap(digits[index], digits[index + 1]);
    }
    return digits.substr(1, digits.find_last_not_of('f'));
}

}  // namespace

std::optional<ursp::Plmn> decodePlmn(std::string_view mcc, std::string_view mnc) {
    mnc = mnc.substr(0, mnc.find_first_not_of(decimalDigits));
    if (mcc.size() != 3 || mcc.find_first_not_of(decimalDigits) != std::string_view::npos || mnc.size() < 2 ||
        mnc.size() > 3) {
        return std::nullopt;
    }
    return ursp::Plmn::parse(std::string(mcc).append("-").append(mnc));
}

std::optional<std::uint32_t> decodeNrTac(ursp::ByteView octets) {
    return octets.size() == 3 ? std::optional(threeOctets(octets)) : std::nullopt;
}

std::optional<std::uint64_t> decodeNrCell(std::uint64_t number) {
    return number >> 36 == 0 ? std::optional(number) : std::nullopt;
}

std::optional<Subscriber> decodeSubscriber(ursp::ByteView imsiFile, ursp::ByteView administrativeData) {
    Subscriber subscriber{.imsi = imsiDigits(imsiFile)};
    const std::string_view imsi = subscriber.imsi;
    if (imsi.size() < 6 || imsi.find_first_not_of(decimalDigits) != std::string_view::npos) {
        return std::nullopt;
    }
    if (administrativeData.size() >= 4) {
        subscriber.homePlmn = decodePlmn(imsi.substr(0, 3), imsi.substr(3, administrativeData[3] & 0x0f));
    }
    return subscriber;
}

// 0 PDU session id, 1 valid, 2 SST, 3-5 SD, 6 mapped, 7 its SST, 8-10 its SD, 11-14 the PLMN.
std::optional<ursp::Snssai> decodeGrantedSlice(ursp::ByteView field) {
    if (field.size() != 15 || field[1] != 1) {
        return std::nullopt;
    }
    ursp::Snssai slice{.sst = field[2], .sd = sliceDifferentiator(field.subspan(3))};
    if (field[6] == 1) {
        slice.mappedSst = field[7];
        slice.mappedSd = sliceDifferentiator(field.subspan(8));
    }
    return slice;
}

}  // namespace urspd::qmi
