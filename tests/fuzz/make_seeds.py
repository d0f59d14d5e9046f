"""make_seeds.py FOLDER: writes the seeds that the product has no encoder for to FOLDER/<target>/."""

import base64
import struct
import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "e2e"))
import policy_forms as forms

RULES = forms.port_rule(1) + forms.rule(255, b"\x01", b"internet")
REPORT = forms.at_report(forms.sections({1: RULES}))
MESSAGE = forms.nas(forms.command({1: RULES}))
DUMP = "".join(f"{at:08x}  {MESSAGE[at : at + 16].hex(' ')}  |..|\n" for at in range(0, len(MESSAGE), 16))
SEVERAL = [forms.command({1: RULES, 2: forms.port_rule(2)}), forms.command({2: b""})]


def extension(name, data, revision=0):
    data += bytes(-len(data) % 8)
    return struct.pack("H29sB", 32 + len(data), name, revision) + data


def legacy_table(ipv6, match):
    """A forward chain that jumps to a chain of the user's, which rejects what matches."""
    size, offsets_at = (168, 140) if ipv6 else (112, 88)

    def entry(target, matches=b""):
        offsets = struct.pack("HH", size + len(matches), size + len(matches) + len(target))
        return (bytes(offsets_at) + offsets).ljust(size, b"\0") + matches + target

    def standard(verdict):
        return entry(extension(b"", struct.pack("i", verdict)))

    def named(name):
        return entry(extension(b"ERROR", name.ljust(30, b"\0")))

    accept, back, policy_at = standard(-2), standard(-5), len(standard(0))
    entries = [standard(2 * policy_at + len(named(b""))), accept, named(b"mine")]
    entries += [entry(extension(b"REJECT", bytes(4)), match), back, named(b"ERROR")]
    return struct.pack("12I", ipv6, 1 << 2, *[0] * 5, 0, 0, policy_at, 0, 0) + b"".join(entries)


MATCHES = [
    extension(b"tcp", struct.pack("4H4B", 0, 65535, 80, 80, 0, 0x17, 2, 0)),
    extension(b"multiport", struct.pack("2B15H16B", 2, 15, *range(15), *[1, 0] * 8), 1),
    extension(b"iprange", bytes(64) + b"\x03", 1),
    extension(b"conntrack", bytes(146) + struct.pack("4H", 1, 0, 8, 0), 3),
    extension(b"icmp", bytes([8, 0, 255, 0])) + extension(b"limit", bytes(40)),
]

SEEDS = {
    "iptables": [legacy_table(ipv6, match) for ipv6 in (0, 1) for match in MATCHES],
    "input": [
        *forms.framings(RULES).values(),
        forms.usim({forms.PLMN: RULES, b"\x13\x00\x62": RULES}),
        forms.pcap(252, [forms.exported(b"nas-5gs", forms.nas(command)) for command in SEVERAL]),
        "# a comment\r\n" + MESSAGE.hex(":"),
        ", ".join(map(hex, RULES)).encode("utf-16"),
        RULES.hex().encode("utf-32-be"),
        DUMP,
        "0000: 8001 0007 0005 00f1 1000 0200 0180 8080  ..\n0010: 8080\n*\n0020\n",
        base64.encodebytes(MESSAGE),
        f"AT+CRUEPOLICY?\r\n+CRUEPOLICY: 1,0,\r\nOK\r\n{REPORT}\r\n",
        "rules: [{precedence: 1, match: &m {port: 1}, routes: [{dnn: a}]}, {precedence: 2, match: *m}]",
    ],
    "capture": [*forms.captures(RULES).values(), forms.framings(RULES)["ngap in its frame"]],
    "yaml": [
        "rules: [{precedence: 1, match: &m {port: 1}, routes: [{dnn: a}]}, {precedence: 2, match: *m}]",
        '{"Rules": [{"precedence": "0x0a", "match": {"fqdn": "a.example."}, "routes": [{"snssai": {"sst": 1,'
        ' "sd": "000001"}, "time-window": {"start": "2026-01-01T02:00:00+02:00", "stop": "2027-01-01T00:00:00Z"}}]}]}',
    ],
    "at": [
        '+CGDCONT: 1,"IPV4V6","internet","",0,0,,,,,,,,,,,1,"01.00000a;02.000001",0\r\n+CGACT: 1,1\r\n',
        '+CGCONTRDP: 1,5,"internet"' + "," * 19 + '"01.00000a"\r\n',
        '+C5GNSSAIRDP: (1-4),("00101")\r\n',
        '+C5GNSSAIRDP: 2,"01",0,"",0,""\r\n"00101",2,"01",7,"01:02.000001",0,""\r\n',
        '+C5GREG: 2,1,"000001","000000010",11,7,"01:02.000001"\r\n+C5GREG: 1,"000001","01",11,2,"01"\r\n',
        REPORT,
        REPORT.replace("U: ", ": 1,"),
    ],
    "qmi": [
        bytes.fromhex("08390162103254769800000300"),
        bytes.fromhex("050102ffffff01010000010100f110"),
        'AT+CGDCONT?\n+CGDCONT: 1,"IP","m2m.001010123456789","10.0.0.2",0,0\n+CMT: "+15555550123"\n',
        '{"version": 1, "link": 3, "qmap": true, "aggregate-size": 16384, "next-id": 2, "clients": [{"service": 1,'
        ' "number": 2}], "sessions": [{"session": {"id": 1, "interface": "qmimux0", "request": {"dnn": "corp",'
        ' "snssai": "1-000001"}, "ipv4": "10.0.0.2/30"}, "mux": 1, "apn": "corp", "allow-roaming": true,'
        ' "context": 4, "calls": [{"ipv6": false, "client": 2, "handle": 9}]}]}',
    ],
}

for target, seeds in SEEDS.items():
    folder = Path(sys.argv[1], target)
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / f"form{number}").write_bytes(seed.encode() if isinstance(seed, str) else seed)
