#include "fuzz.hpp"
#include "probe/privacy.hpp"
#include "qmi/fields.hpp"
#include "qmi/notes.hpp"

void fuzz::run(ursp::ByteView data) {
    namespace probe = urspd::probe;
    namespace qmi = urspd::qmi;
    const auto text = asText(data);
    const auto half = data.size() / 2;
    qmi::decodePlmn(text.substr(0, half), text.substr(half));
    qmi::decodeNrTac(data);
    qmi::decodeGrantedSlice(data);
    qmi::decodeSubscriber(data, data.subspan(half));

    if (const auto notes = accepted([&] { return qmi::decodeNotes(text); })) {
        const auto saved = qmi::encodeNotes(*notes);
        require(qmi::encodeNotes(qmi::decodeNotes(saved)) == saved, "notes are read as they were written");
    }

    for (const auto& line : probe::linesAnswering("+CGDCONT?", text)) {
        requireSafeForTerminal(probe::maskNumbers(probe::maskContextAddress(line)));
    }
    std::size_t digits = 0;
    for (const char character : probe::maskNumbers(text)) {
        digits = character >= '0' && character <= '9' ? digits + 1 : 0;
        require(digits < 9, "no long number is left");
    }
}
