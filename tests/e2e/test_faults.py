"""Under steady traffic on several sessions, no fault lets a packet out by a wrong link or with a wrong source."""

import json
import random
import signal
import time
from collections import Counter, defaultdict
from contextlib import contextmanager

import pytest

from fast_flows import tally
from lab import BUILD_DIR, topology, wait_until
from steady_traffic import SteadyTraffic
from steered import IPV4, SERVERS, begin, metric, rules, way, with_and_without_wan, with_way_out

pytestmark = with_and_without_wan

# Ports N00 and N01 belong to these DNNs, with None for the plain WAN or the default rule.
RED, GREEN, BLUE, CONTESTED, PLAIN = 5100, 5200, 5300, 5400, 5500
DNNS = {RED: ["red"], GREEN: ["green"], BLUE: ["blue"], CONTESTED: ["red", "green"], PLAIN: [None]}


def ports(first):
    return {"port-range": f"{first}-{first + 1}"}


# They agree on all but one range, with other precedences and fields, so any mixture of the two shows.
POLICIES = [
    rules(("red", ports(RED)), ("green", ports(GREEN)), ("blue", ports(BLUE)), ("red", ports(CONTESTED))),
    rules(
        ("blue", {**ports(BLUE), "protocol": ["tcp", "udp"]}),
        ("red", {"ip-tuple": [ports(RED)]}),
        ("red", {"ipv4": "192.0.2.0/24"}),
        ("green", {"port": [GREEN, GREEN + 1, CONTESTED, CONTESTED + 1]}),
    ),
]


def text(lab, number):
    return json.dumps({"rules": with_way_out(lab, POLICIES[number % 2])})


def wait_fast(lab):
    before = tally(lab)
    wait_until(lambda: (tally(lab) - before).fast >= 100, "the traffic to take the fast path")


@contextmanager
def steady_traffic(lab, lasting=tuple(DNNS)):
    """Runs the traffic around a fault, and then judges every packet that reached the far end."""
    capture = lab.capture()
    lab.daemon.start(policy=text(lab, 0))
    traffic = SteadyTraffic(lab, lasting, list(DNNS))
    sessions = [lab.modem.session(dnn=dnn) for dnn in ("red", "green", "blue")]
    wait_fast(lab)
    yield traffic
    wait_fast(lab)
    traffic.stop()

    right = defaultdict(set, {None: {way(lab, None, address) for address in SERVERS}})
    living = lab.modem.sessions()
    for session in sessions + living:
        for link, source in map(session.path, SERVERS):
            right[session.request["dnn"]].add((link, source))
            if session.id not in [each.id for each in living]:
                right[session.request["dnn"]].add(("", source))
    seen = Counter((packet.port // 100 * 100, packet.path) for packet in capture.packets() if packet.port)
    astray = {key: n for key, n in seen.items() if not any(key[1] in right[dnn] for dnn in DNNS[key[0]])}
    assert astray == {}
    assert {port for port, _ in seen} == set(DNNS)
    assert {p.path for p in capture.packets(port=None)} <= set().union(*right.values())


def assert_new_flows_are_steered(lab):
    for client in lab.host, lab.gateway:
        for address in SERVERS:
            for port in RED, BLUE, PLAIN:
                assert client.probe(address, port).path == way(lab, DNNS[port][0], address)


def requested(lab):
    """Without the one request for the default rule's session."""
    dnns = sorted(request["dnn"] for request in lab.modem.requests())
    if "internet" in dnns:
        dnns.remove("internet")
    return dnns


def test_a_thousand_policy_swaps(lab):
    with steady_traffic(lab) as traffic:
        api = lab.daemon.api
        for swap in range(1, 1001):
            assert api.LoadPolicy(text(lab, swap))
            if swap % 125 == 0:
                assert lab.host.probe(IPV4, CONTESTED).path == way(lab, DNNS[CONTESTED][swap % 2], IPV4)
                traffic.wait_answered()
    assert requested(lab) == ["blue", "green", "red"]


def test_fifty_kills_and_restarts(lab):
    chance = random.Random(24526)
    with steady_traffic(lab) as traffic:
        begun = time.monotonic()
        lab.daemon.api.LoadPolicy(text(lab, 1))
        update_time, start_time = time.monotonic() - begun, 0
        for kill in range(50):
            # The pauses aim the kill at some moment of an update, or of a start.
            if kill % 5 == 4:
                lab.daemon.kill()
                lab.daemon.start(wait=False)
                time.sleep(chance.uniform(0.5, 1) * start_time)
            elif kill % 5:
                lab.daemon.api.LoadPolicy(text(lab, kill), ignore_reply=True)
                time.sleep(chance.uniform(0, 1) * update_time)
            elif kill % 10 == 0:
                wait_fast(lab)
            lab.daemon.kill()
            if kill % 10 == 0:
                traffic.wait_answered()
                assert_new_flows_are_steered(lab)
            begun = time.monotonic()
            lab.daemon.start()
            start_time = time.monotonic() - begun
        assert_new_flows_are_steered(lab)
    assert requested(lab) == ["blue", "green", "red"]
    assert lab.modem.releases() == []


def test_a_request_that_outlives_its_daemon_is_not_made_again(lab):
    lab.modem.behave(hang=True)
    lab.daemon.start(policy=text(lab, 0))
    with begin(lab, lab.host, IPV4, RED, "tcp") as flow:
        wait_until(lab.modem.requests)
        lab.daemon.kill()
        lab.daemon.start()
        with begin(lab, lab.host, IPV4, RED, "udp") as later:
            wait_until(lambda: metric(lab, "held_packets"))
            lab.modem.resume()
            assert later.receive().path == flow.exchange().path == way(lab, "red", IPV4)
    assert requested(lab) == ["red"]


def test_an_upgrade_to_changed_programs_and_back(lab):
    def tags():
        programs = json.loads(lab.gateway.run(["bpftool", "-j", "cgroup", "show", lab.gateway.cgroup]).stdout)
        programs += json.loads(lab.gateway.run("bpftool -j net show").stdout)[0]["tc"]
        # Newer versions of bpftool also list the programs of tcx, by another key.
        ids = [program.get("id") or program["prog_id"] for program in programs]
        return Counter(
            json.loads(lab.gateway.run(f"bpftool -j prog show id {id}").stdout)["tag"] for id in ids
        )

    with steady_traffic(lab) as traffic:
        before = tags()
        lab.daemon.stop()
        lab.daemon.start(options=["--bpf-object", BUILD_DIR / "tests/unit/datapath/upgraded.bpf.o"])
        traffic.wait_answered()
        assert_new_flows_are_steered(lab)
        after = tags()
        assert after.total() == before.total() and (after & before).total() <= 1
        runs = lab.gateway.run("bpftool -j map dump pinned /sys/fs/bpf/urspd/maps-v1/upgraded_runs").stdout
        assert set(json.loads(runs)[0]["value"]) != {"0x00"}

        lab.daemon.stop()
        lab.daemon.start()
        assert tags() == before
    assert requested(lab) == ["blue", "green", "red"]


def test_the_provider_and_the_bus_restart(lab):
    with steady_traffic(lab) as traffic:
        lab.modem.restart(absence=0.3)
        wait_until(lambda: lab.daemon.log.count("the modem is there") == 2)
        traffic.wait_answered()

        lab.bus.stop()
        traffic.wait_answered()
        lab.bus.start()
        lab.modem.wait_ready()
        lab.daemon.wait_ready()
        wait_until(lambda: metric(lab, "modem_available"))
        assert_new_flows_are_steered(lab)

    lab.daemon.load(rules(("new", {"port": 5900})))
    assert lab.host.probe(IPV4, 5900).path == way(lab, "new", IPV4)
    assert requested(lab) == ["blue", "green", "new", "red"]


@pytest.mark.parametrize("fault", ["released", "link vanishes"])
def test_a_session_ends(lab, fault):
    with steady_traffic(lab, lasting=(RED, GREEN, CONTESTED, PLAIN)) as traffic:
        blue = lab.modem.session(dnn="blue")
        if fault == "link vanishes":
            lab.gateway.ip(f"link delete {blue.link}")
            traffic.wait_answered()
        lab.modem.release(blue)
        assert lab.modem.session(dnn="blue").link != blue.link
        traffic.wait_answered()
        assert_new_flows_are_steered(lab)


FLUSHES = {
    "rules": lambda gateway: [gateway.run(f"ip -{v} rule flush protocol 214") for v in (4, 6)],
    "routes": lambda gateway: [gateway.run(f"ip -{v} route flush table all protocol 214") for v in (4, 6)],
    "filters": lambda gateway: gateway.run("tc qdisc del dev lan0 clsact"),
    "ruleset": lambda gateway: gateway.nft("flush ruleset\n" + topology.MASQUERADE),
}


def kernel_state(lab):
    commands = [
        "ip -4 rule",
        "ip -6 rule",
        "ip route show table all protocol 214",
        "nft -st list table inet urspd",
        "tc qdisc show dev lan0",
    ]
    return [sorted(lab.gateway.run(command, check=False).stdout.splitlines()) for command in commands]


@pytest.mark.parametrize(
    "flushed", [*([what] for what in FLUSHES), ["rules", "routes", "ruleset"]], ids="+".join
)
def test_what_another_program_flushes_is_repaired_and_nothing_leaks_meanwhile(lab, flushed):
    with steady_traffic(lab) as traffic:
        whole = kernel_state(lab)
        # A frozen daemon stretches the moment before the repair.
        for frozen in True, False, False:
            wait_fast(lab)
            if frozen:
                lab.daemon.process.signal(signal.SIGSTOP)
            for what in flushed:
                FLUSHES[what](lab.gateway)
            if frozen:
                assert kernel_state(lab) != whole
                traffic.wait_sent()
                lab.daemon.process.signal(signal.SIGCONT)
            wait_until(lambda: kernel_state(lab) == whole, "the repair")
            traffic.wait_answered()
        assert_new_flows_are_steered(lab)


def test_filters_and_links_of_its_own_that_are_removed_come_back(lab):
    lab.daemon.start(policy=text(lab, 0))
    lab.gateway.run("tc qdisc del dev lan0 clsact")
    lab.gateway.ip("link delete urspd0", "link delete urspd1")
    for link, program in ("lan0", "lan_ingress"), ("urspd1", "hand_back"):
        wait_until(
            lambda: program in lab.gateway.run(f"tc filter show dev {link} ingress", check=False).stdout
        )
    assert lab.gateway.probe(IPV4, GREEN).path == way(lab, "green", IPV4)
    assert_new_flows_are_steered(lab)
