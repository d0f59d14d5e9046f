#pragma once

// Fields that libqmi hands on as octets. Each gives nothing for a field that makes no sense. No I/O.

#include <string_view>

#include "qmi/values.hpp"

namespace urspd::qmi {

/// Digits in ASCII. A two-digit MNC may have a filler after it.
std::optional<ursp::Plmn> decodePlmn(std::string_view mcc, std::string_view mnc);
std::optional<std::uint32_t> decodeNrTac(ursp::ByteView octets);
std::optional<std::uint64_t> decodeNrCell(std::uint64_t number);
/// From the USIM's EF_IMSI, and its EF_AD, which has the length of the MNC.
std::optional<Subscriber> decodeSubscriber(ursp::ByteView imsiFile, ursp::ByteView administrativeData);
/// The slice of a call, in its current settings.
std::optional<ursp::Snssai> decodeGrantedSlice(ursp::ByteView field);

}  // namespace urspd::qmi
