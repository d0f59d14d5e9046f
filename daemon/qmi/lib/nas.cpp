#include "qmi/lib/nas.hpp"

#include "qmi/fields.hpp"

namespace urspd::qmi {

namespace {

using SystemInfo = QmiMessageNasGetSystemInfoOutput;

/// NR and LTE have the same fields, behind different functions.
std::optional<Registration> registrationOn(System system, SystemInfo* info, auto getStatus, auto getDetails) {
    auto status = QMI_NAS_SERVICE_STATUS_NONE;
    getStatus(info, &status, nullptr, nullptr, nullptr);
    gboolean hasDomain = FALSE, hasRoaming = FALSE, hasCell = FALSE, hasPlmn = FALSE, hasTac = FALSE;
    QmiNasNetworkServiceDomain domain{};
    QmiNasRoamingStatus roaming{};
    guint32 cell = 0;
    const char* mcc = nullptr;
    const char* mnc = nullptr;
    guint16 tac = 0;
    getDetails(info, &hasDomain, &domain, nullptr, nullptr, &hasRoaming, &roaming, nullptr, nullptr, nullptr,
               nullptr, &hasCell, &cell, nullptr, nullptr, nullptr, &hasPlmn, &mcc, &mnc, &hasTac, &tac,
               nullptr);
    if (status != QMI_NAS_SERVICE_STATUS_AVAILABLE ||
        (hasDomain && domain == QMI_NAS_NETWORK_SERVICE_DOMAIN_NONE)) {
        return std::nullopt;
    }
    Registration registration{.system = system,
                              .roaming = hasRoaming && roaming == QMI_NAS_ROAMING_STATUS_ON};
    if (hasPlmn) {
        registration.plmn = decodePlmn(mcc, mnc);
    }
    // These fields are too short for NR, and a part of a number would match the wrong location.
    if (system == System::Eps && hasTac) {
        registration.tac = tac;
    }
    if (system == System::Eps && hasCell) {
        registration.cell = cell;
    }
    return registration;
}

Async<> readNrCell(const Client& nas, Registration& registration) {
    const auto output = co_await unlessRefused(nas.ask(QMI_REQUEST(nas, get_cell_location_info)));
    GArray* tac = nullptr;
    guint64 cell = 0;
    if (output && qmi_message_nas_get_cell_location_info_output_get_nr5g_cell_information(
                      output.get(), nullptr, &tac, &cell, nullptr, nullptr, nullptr, nullptr, nullptr)) {
        registration.tac = decodeNrTac(glib::itemsOf<std::uint8_t>(tac));
        registration.cell = decodeNrCell(cell);
    }
}

}  // namespace

Async<> reportRegistration(const Client& nas) {
    const auto input = QMI_INPUT(nas, register_indications);
    qmi_message_nas_register_indications_input_set_system_info(input.get(), TRUE, nullptr);
    co_await unlessRefused(nas.ask(QMI_REQUEST(nas, register_indications), input.get()));
}

// A modem that has service on both is non-standalone: its core network is the 4G one.
Async<Registration> readRegistration(const Client& nas) {
    const auto info = co_await nas.ask(QMI_REQUEST(nas, get_system_info));
    if (const auto lte = registrationOn(System::Eps, info.get(),
                                        qmi_message_nas_get_system_info_output_get_lte_service_status,
                                        qmi_message_nas_get_system_info_output_get_lte_system_info_v2)) {
        co_return *lte;
    }
    auto nr = registrationOn(System::FiveGs, info.get(),
                             qmi_message_nas_get_system_info_output_get_nr5g_service_status_info,
                             qmi_message_nas_get_system_info_output_get_nr5g_system_info);
    if (!nr) {
        co_return Registration();
    }
    if (GArray* tac = nullptr;
        qmi_message_nas_get_system_info_output_get_nr5g_tracking_area_code(info.get(), &tac, nullptr)) {
        nr->tac = decodeNrTac(glib::itemsOf<std::uint8_t>(tac));
    }
    co_await readNrCell(nas, *nr);
    co_return *nr;
}

}  // namespace urspd::qmi
