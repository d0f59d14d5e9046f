#include "qmi/lib/wda.hpp"

namespace urspd::qmi {

namespace {

/// The most that rmnet takes.
constexpr std::uint32_t aggregateOctets = 16384;
constexpr std::uint32_t aggregatePackets = 32;

DataFormat::Framing framing(QmiWdaLinkLayerProtocol link, QmiWdaDataAggregationProtocol aggregation) {
    if (link == QMI_WDA_LINK_LAYER_PROTOCOL_RAW_IP && aggregation == QMI_WDA_DATA_AGGREGATION_PROTOCOL_QMAP) {
        return DataFormat::Framing::Qmap;
    }
    if (aggregation != QMI_WDA_DATA_AGGREGATION_PROTOCOL_DISABLED) {
        return DataFormat::Framing::Other;
    }
    return link == QMI_WDA_LINK_LAYER_PROTOCOL_RAW_IP ? DataFormat::Framing::RawIp
                                                      : DataFormat::Framing::Ethernet;
}

/// The replies to both requests have the same fields, behind different functions.
template <typename Output>
std::optional<DataFormat> formatIn(const glib::Boxed<Output>& output, auto getLink, auto getAggregation,
                                   auto getSize) {
    if (!output) {
        return std::nullopt;
    }
    auto link = QMI_WDA_LINK_LAYER_PROTOCOL_UNKNOWN;
    auto aggregation = QMI_WDA_DATA_AGGREGATION_PROTOCOL_DISABLED;
    guint32 size = 0;
    getLink(output.get(), &link, nullptr);
    getAggregation(output.get(), &aggregation, nullptr);
    getSize(output.get(), &size, nullptr);
    return DataFormat{framing(link, aggregation), size != 0 ? size : aggregateOctets};
}

}  // namespace

Async<std::optional<DataFormat>> readDataFormat(const Client& wda, std::uint32_t usbInterface) {
    const auto input = QMI_INPUT(wda, get_data_format);
    qmi_message_wda_get_data_format_input_set_endpoint_info(input.get(), QMI_DATA_ENDPOINT_TYPE_HSUSB,
                                                            usbInterface, nullptr);
    const auto output = co_await unlessRefused(wda.ask(QMI_REQUEST(wda, get_data_format), input.get()));
    co_return formatIn(output, qmi_message_wda_get_data_format_output_get_link_layer_protocol,
                       qmi_message_wda_get_data_format_output_get_downlink_data_aggregation_protocol,
                       qmi_message_wda_get_data_format_output_get_downlink_data_aggregation_max_size);
}

// Plain QMAP, because qmi_wwan's own links do not understand the checksum header of version 5.
Async<std::optional<DataFormat>> setDataFormat(const Client& wda, std::uint32_t usbInterface, bool qmap) {
    const auto aggregation =
        qmap ? QMI_WDA_DATA_AGGREGATION_PROTOCOL_QMAP : QMI_WDA_DATA_AGGREGATION_PROTOCOL_DISABLED;
    const auto input = QMI_INPUT(wda, set_data_format);
    qmi_message_wda_set_data_format_input_set_endpoint_info(input.get(), QMI_DATA_ENDPOINT_TYPE_HSUSB,
                                                            usbInterface, nullptr);
    qmi_message_wda_set_data_format_input_set_link_layer_protocol(
        input.get(), QMI_WDA_LINK_LAYER_PROTOCOL_RAW_IP, nullptr);
    qmi_message_wda_set_data_format_input_set_uplink_data_aggregation_protocol(input.get(), aggregation,
                                                                               nullptr);
    qmi_message_wda_set_data_format_input_set_downlink_data_aggregation_protocol(input.get(), aggregation,
                                                                                 nullptr);
    if (qmap) {
        qmi_message_wda_set_data_format_input_set_downlink_data_aggregation_max_size(
            input.get(), aggregateOctets, nullptr);
        qmi_message_wda_set_data_format_input_set_downlink_data_aggregation_max_datagrams(
            input.get(), aggregatePackets, nullptr);
    }
    const auto output = co_await unlessRefused(wda.ask(QMI_REQUEST(wda, set_data_format), input.get()));
    co_return formatIn(output, qmi_message_wda_set_data_format_output_get_link_layer_protocol,
                       qmi_message_wda_set_data_format_output_get_downlink_data_aggregation_protocol,
                       qmi_message_wda_set_data_format_output_get_downlink_data_aggregation_max_size);
}

}  // namespace urspd::qmi
