#include "qmi/lib/uim.hpp"

#include "qmi/fields.hpp"

namespace urspd::qmi {

namespace {

// TS 31.102 4.2.2 and 4.2.18
constexpr std::uint16_t efImsi = 0x6f07;
constexpr std::uint16_t efAd = 0x6fad;

glib::Boxed<GArray> octetArray(ursp::ByteView octets) {
    return glib::box(g_array_append_vals(g_array_new(FALSE, FALSE, 1), octets.data(), octets.size()),
                     g_array_unref);
}

/// A whole file of the USIM application; empty if it cannot be read.
Async<ursp::Bytes> readUsimFile(const Client& uim, std::uint16_t file) {
    static constexpr std::array<std::uint8_t, 4> usimPath{0x00, 0x3f, 0xff, 0x7f};
    const auto input = QMI_INPUT(uim, read_transparent);
    qmi_message_uim_read_transparent_input_set_session(
        input.get(), QMI_UIM_SESSION_TYPE_PRIMARY_GW_PROVISIONING, octetArray({}).get(), nullptr);
    qmi_message_uim_read_transparent_input_set_file(input.get(), file, octetArray(usimPath).get(), nullptr);
    qmi_message_uim_read_transparent_input_set_read_information(input.get(), 0, 0, nullptr);
    const auto output = co_await unlessRefused(uim.ask(QMI_REQUEST(uim, read_transparent), input.get()));
    GArray* contents = nullptr;
    if (!output ||
        !qmi_message_uim_read_transparent_output_get_read_result(output.get(), &contents, nullptr)) {
        co_return ursp::Bytes();
    }
    const auto octets = glib::itemsOf<std::uint8_t>(contents);
    co_return ursp::Bytes(octets.begin(), octets.end());
}

}  // namespace

Async<std::optional<Subscriber>> readSubscriber(const Client& uim) {
    const auto imsi = co_await readUsimFile(uim, efImsi);
    const auto administrativeData = co_await readUsimFile(uim, efAd);
    co_return decodeSubscriber(imsi, administrativeData);
}

}  // namespace urspd::qmi
