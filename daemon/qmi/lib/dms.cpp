#include "qmi/lib/dms.hpp"

namespace urspd::qmi {

namespace {

template <typename Service, typename Output>
Async<std::string> askText(const Client& dms, Request<Service, void, Output> request,
                           gboolean (*get)(Output*, const char**, GError**)) {
    const auto output = co_await unlessRefused(dms.ask(request));
    const char* text = "";
    if (output) {
        get(output.get(), &text, nullptr);
    }
    co_return text;
}

}  // namespace

Async<Identity> readIdentity(const Client& dms) {
    Identity identity;
    identity.manufacturer = co_await askText(dms, QMI_REQUEST(dms, get_manufacturer),
                                             qmi_message_dms_get_manufacturer_output_get_manufacturer);
    identity.model =
        co_await askText(dms, QMI_REQUEST(dms, get_model), qmi_message_dms_get_model_output_get_model);
    identity.firmware = co_await askText(dms, QMI_REQUEST(dms, get_revision),
                                         qmi_message_dms_get_revision_output_get_revision);
    identity.imei = co_await askText(dms, QMI_REQUEST(dms, get_ids), qmi_message_dms_get_ids_output_get_imei);
    co_return identity;
}

Async<bool> readRadioOn(const Client& dms) {
    const auto output = co_await unlessRefused(dms.ask(QMI_REQUEST(dms, get_operating_mode)));
    auto mode = QMI_DMS_OPERATING_MODE_ONLINE;
    if (output) {
        qmi_message_dms_get_operating_mode_output_get_mode(output.get(), &mode, nullptr);
    }
    co_return mode == QMI_DMS_OPERATING_MODE_ONLINE;
}

Async<> turnRadioOn(const Client& dms) {
    const auto input = QMI_INPUT(dms, set_operating_mode);
    qmi_message_dms_set_operating_mode_input_set_mode(input.get(), QMI_DMS_OPERATING_MODE_ONLINE, nullptr);
    co_await unlessRefused(dms.ask(QMI_REQUEST(dms, set_operating_mode), input.get()));
}

}  // namespace urspd::qmi
