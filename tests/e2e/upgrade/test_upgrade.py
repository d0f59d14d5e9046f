"""Each released daemon gives way to this one under traffic. tools/test-upgrade builds them and runs this."""

import itertools
import json
from collections import Counter
from pathlib import Path

import pytest

from lab import BUILD_DIR, dns, wait_until
from lab.modem_manager import ModemManager
from naming import OUTSIDE4, PATIENT
from steady_traffic import SteadyTraffic
from steered import IPV4, SERVERS, kinds, rules, way

RELEASES = Path(__file__).with_name("releases").read_text().split()
NAME = "call.meet.example"
DELETE_SECTION_1 = "8f01 0009 0007 00f110 0002 0001"

# Ports N00 and N01 belong to these DNNs while the delivered policy is in force, with None for the plain WAN.
VOICE, NAMED, MOVED, PLAIN = 5100, 5200, 5300, 5400
DNNS = {VOICE: "voice", NAMED: "video", MOVED: "voice", PLAIN: None}
# Flows to this port begin under the loaded policy. Only what the kernel remembers keeps them on its session.
EARLIER = MOVED + 2


def ports(first):
    return {"port-range": f"{first}-{first + 2}"}


LOADED = rules(("bulk", ports(MOVED)))
DELIVERED = rules(
    ("voice", ports(VOICE)),
    ("video", {"regex": r"\.meet\.example$", **ports(NAMED)}),
    ("voice", ports(MOVED)),
)


class Release:
    def __init__(self, lab, commit):
        self._lab = lab
        self._programs = BUILD_DIR / "releases" / commit
        assert self._programs.is_dir(), "tools/build-releases makes it"

    def start(self, config={}, policy=None):
        self._lab.daemon.start(config, policy, program=self._programs / "urspd")
        wait_for_modem(self._lab)

    def ctl(self, command, text, *options):
        file = self._lab.dir / "input"
        file.write_text(text)
        return self._lab.gateway.run([self._programs / "urspctl", command, file, *options]).stdout


@pytest.fixture(params=RELEASES, ids=lambda commit: commit[:7])
def release(lab, request):
    return Release(lab, request.param)


def wait_for_modem(lab):
    def is_ready():
        modem = lab.daemon.ctl("status")["modem"]
        return modem["available"] and modem.get("registered")

    wait_until(is_ready, "the modem")


def learn_name(lab):
    """Nobody can look it up again afterwards."""
    record = f"host-record={NAME},{','.join(SERVERS)},3600"
    resolver = dns.dnsmasq(lab.network, record, address=OUTSIDE4)
    for client in lab.host, lab.gateway:
        assert [dns.resolve(client, NAME, OUTSIDE4, kind)[0] for kind in (dns.A, dns.AAAA)] == list(SERVERS)
    resolver.stop()


def open_flows(lab, port):
    sorts = ("tcp", True), ("udp", True), ("udp", False)
    return [
        client.flow(address, port, protocol, connect=connect)
        for client, address, (protocol, connect) in itertools.product((lab.host, lab.gateway), SERVERS, sorts)
    ]


def assert_new_flows_take(lab, dnns):
    for (client, address, protocol), (port, dnn) in itertools.product(kinds(lab), dnns.items()):
        assert client.probe(address, port, protocol).path == way(lab, dnn, address), (client.name, port)


def assert_none_astray(lab, capture):
    dnns = {port + next_one: dnn for port, dnn in DNNS.items() for next_one in (0, 1)} | {EARLIER: "bulk"}
    right = {(port, way(lab, dnn, address)) for port, dnn in dnns.items() for address in SERVERS}
    seen = Counter((packet.port, packet.path) for packet in capture.packets() if packet.port)
    assert {key: count for key, count in seen.items() if key not in right} == {}
    assert set(seen) == right


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_policies_sessions_names_and_connections_survive_an_upgrade_and_the_way_back(lab, release, ending):
    release.start({"dns": PATIENT})
    release.ctl("load", json.dumps({"rules": LOADED}))
    # So that the flows find their session ready.
    lab.host.probe(IPV4, EARLIER)
    earlier = open_flows(lab, EARLIER)
    arrivals = [flow.exchange() for flow in earlier]
    options = "--as", "command", "--plmn", "001-01", "--upsc", "1"
    release.ctl("deliver", release.ctl("encode", json.dumps({"rules": DELIVERED}), *options))
    learn_name(lab)
    capture = lab.capture()
    traffic = SteadyTraffic(lab, list(DNNS), list(DNNS))
    sessions = lab.modem.sessions()

    def replace_daemon(start):
        getattr(lab.daemon, ending)()
        traffic.wait_answered()
        start()
        wait_for_modem(lab)
        traffic.wait_answered()
        status = lab.daemon.ctl("status")
        assert (status["policy"]["source"], status["problems"]) == ("signalled", [])
        assert [flow.exchange() for flow in earlier] == arrivals
        assert_new_flows_take(lab, DNNS)

    for start in lab.daemon.start, release.start, lab.daemon.start:
        replace_daemon(start)
    traffic.stop()
    assert_none_astray(lab, capture)

    # The daemon itself knows the name, and not only the kernel: new rules find it.
    renamed = rules(("voice", {"regex": r"^call\.", **ports(PLAIN)}))
    lab.daemon.deliver(lab.daemon.encode(renamed, "--plmn", "001-01", "--upsc", "1", "--pti", "142"))
    assert_new_flows_take(lab, {PLAIN: "voice"})
    # The loaded policy has lain under the delivered one all along.
    lab.daemon.deliver(DELETE_SECTION_1)
    assert_new_flows_take(lab, {MOVED: "bulk", VOICE: None})
    assert sorted(request["dnn"] for request in lab.modem.requests()) == ["bulk", "video", "voice"]
    assert (lab.modem.sessions(), lab.modem.releases()) == (sessions, [])


@pytest.mark.lab(modem=False)
def test_modemmanagers_bearers_are_adopted_and_stay_urspds_own(lab, release):
    with ModemManager(lab) as manager:
        manager.start()
        release.start({"modem": {"type": "modemmanager"}}, rules(("voice", ports(VOICE))))
        flows = [client.flow(IPV4, VOICE) for client in (lab.host, lab.gateway)]
        arrivals = [flow.exchange() for flow in flows]
        bearers = manager.bearers()

        lab.daemon.stop()
        lab.daemon.start()
        wait_for_modem(lab)
        assert [flow.exchange() for flow in flows] == arrivals
        assert lab.host.probe(IPV4, VOICE).path == manager.modem.active()["voice", ""].path(IPV4)
        assert manager.bearers() == bearers

        for flow in flows:
            flow.close()
        lab.daemon.reload({"idle-release": "500ms"})
        wait_until(lambda: not manager.bearers(), "the idle bearer to be deleted")
