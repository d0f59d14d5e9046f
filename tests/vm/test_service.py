"""The life of the installed package, in order: each test starts where the last one ended."""

import json
import os
import signal
import socket
from contextlib import contextmanager
from pathlib import Path
from threading import Event, Thread

import pytest
from machine import SLOW, install, run, unit

from lab import Capture, dns, wait_until
from lab.modem import DAEMON_SETTINGS
from lab.modem_manager import ModemManager

SERVERS = ["198.51.100.7", "2001:db8:1::7"]
ELSEWHERE = "203.0.113.7"
RESOLVER = "172.16.1.1"
CONFIG = Path("/etc/urspd/urspd.yaml")
POLICY = Path("/etc/urspd/policy.yaml")
RULES = [
    {"precedence": 1, "match": {"port": 5060}, "routes": [{"snssai": "2-000001", "dnn": "voice"}]},
    {"precedence": 2, "match": {"app-id": "backup"}, "routes": [{"dnn": "bulk"}]},
    {"precedence": 3, "match": {"regex": r"\.meet\.example$"}, "routes": [{"dnn": "video"}]},
]
NOBODY = 65534
SETTINGS = {
    "lan": ["lan0"],
    "modem": DAEMON_SETTINGS,
    "apps": [{"uid": NOBODY, "app-id": "backup", "on-request": True}],
    # An emulated processor is slow.
    "establish-timeout": "2m",
    "hold": {"time": "60s"},
    "dns": {"hold-time": "10s"},
}
CAP_SYS_ADMIN = 1 << 21


def traces(router):
    views = ["ip rule", "ip -6 rule", "nft list tables", "tc filter show dev lan0 ingress", "ls /sys/fs/bpf"]
    links = [link for link in os.listdir("/sys/class/net") if link.startswith("urspd")]
    return [run(router, view) for view in views], links


@pytest.fixture(scope="module")
def untouched(router):
    return traces(router)


@contextmanager
def uninterrupted(router):
    """Old connections live on, every new datagram takes the slice, and no session is asked for again."""
    session, requests = router.modem.session(dnn="voice"), router.modem.requests()
    clients = router.gateway, router.host
    flows = [client.flow(SERVERS[0], 5060) for client in clients]
    done, sent = Event(), []

    def send_on_new_flows():
        while not done.wait(0.2):
            for client in clients:
                with client.entered(), socket.socket(type=socket.SOCK_DGRAM) as sender:
                    sent.append(sender.sendto(b"\n", (SERVERS[0], 5060)))

    with Capture(router.network) as capture:
        sending = Thread(target=send_on_new_flows)
        sending.start()
        try:
            yield
        finally:
            done.set()
            sending.join()
        wait_until(lambda: len(capture.packets(protocol=socket.IPPROTO_UDP, port=5060)) == len(sent) > 0)
        assert [flow.exchange().path for flow in flows] == [session.path(SERVERS[0])] * 2
        assert {packet.path for packet in capture.packets(port=5060)} == {session.path(SERVERS[0])}
    assert router.modem.requests() == requests


def test_installing_starts_the_service_in_its_sandbox(router, untouched):
    debian = Path("/etc/debian_version").read_text().split(".")[0]
    assert os.uname().release.startswith({"12": "6.1.", "13": "6.12."}[debian])
    install(router)
    assert (unit(router, "ActiveState"), unit(router, "UnitFileState")) == ("active", "enabled")
    lines = Path(f"/proc/{unit(router, 'MainPID')}/status").read_text().splitlines()
    status = dict(line.split(":\t", 1) for line in lines)
    assert (status["Seccomp"], status["NoNewPrivs"]) == ("2", "1")
    assert not int(status["CapBnd"], 16) & CAP_SYS_ADMIN
    assert traces(router) != untouched
    assert router.gateway.probe(ELSEWHERE).path == router.wan.path(ELSEWHERE)


def test_the_sandbox_allows_modemmanager_an_at_port_and_dhcp(router):
    """With Debian's own polkit and bus policy."""
    with ModemManager(router, ports=1, dhcp=True, mock_polkit=False) as manager:
        modem = {"at-port": manager.modem.spare.path, "context-ids": "5-8"}
        POLICY.write_text(json.dumps({"rules": RULES[:1]}))
        CONFIG.write_text(json.dumps(SETTINGS | {"modem": modem}))
        manager.start()
        run(router, "systemctl restart urspd")
        status = lambda: json.loads(run(router, "urspctl status --json"))["modem"]
        wait_until(lambda: status().get("available") and status().get("registered"), "registration", SLOW)
        arrival = router.host.probe(SERVERS[0], 5060, timeout=SLOW)
        assert arrival.path == manager.modem.active()["voice", "02.000001"].path(SERVERS[0])
        manager.process.stop()
    run(router, "systemctl stop urspd urspd-cleanup")
    router.gateway.ip("link delete wwan1")


def test_first_packets_wait_for_their_session(router):
    POLICY.write_text(json.dumps({"rules": RULES[:1]}))
    CONFIG.write_text(json.dumps(SETTINGS))
    run(router, "systemctl restart urspd")
    router.modem.behave(hang=True, times=1)
    # Datagrams are sent once, so an answer shows that they were kept.
    flows = [
        (client.flow(server, 5060, "udp"), server)
        for client in (router.host, router.gateway)
        for server in SERVERS
    ]
    with Capture(router.network) as capture:
        for flow, _ in flows:
            flow.send()
        wait_until(router.modem.requests)
        assert capture.packets(port=5060) == []
    router.modem.resume()
    for flow, server in flows:
        with flow:
            assert flow.receive().path == router.modem.session(dnn="voice").path(server)


def test_local_and_forwarded_traffic_is_steered(router):
    session = router.modem.session(dnn="voice")
    for client in router.host, router.gateway:
        for server in SERVERS:
            for protocol in "tcp", "udp":
                assert client.probe(server, 5060, protocol).path == session.path(server)
                assert client.probe(server, 80, protocol).path == router.wan.path(server)


def test_reload_takes_a_good_policy_and_fails_on_a_bad_one(router):
    pid = unit(router, "MainPID")
    with uninterrupted(router):
        POLICY.write_text("rules: [{precedense: 1}]")
        assert router.gateway.run("systemctl reload urspd", check=False).returncode != 0
        POLICY.write_text(json.dumps({"rules": RULES}))
        run(router, "systemctl reload urspd")
        wait_until(lambda: len(json.loads(run(router, "urspctl rules --json"))["rules"]) == len(RULES))
    assert unit(router, "MainPID") == pid


def test_names_are_learned_from_dns_answers(router):
    router.modem.behave(match={"dnn": "video"}, link="tun")
    cases = [
        (router.host, "a.meet.example", "203.0.113.8"),
        (router.gateway, "b.meet.example", "203.0.113.9"),
    ]
    records = [f"host-record={name},{address}" for _, name, address in cases]
    resolver = dns.dnsmasq(router.network, *records, address=RESOLVER)
    for client, name, address in cases:
        assert client.probe(address).path == router.wan.path(address)
        client.call(lambda: dns.exchange(dns.query(name), RESOLVER))
        assert client.probe(address).path == router.modem.session(dnn="video").path(address)
    resolver.stop()


def test_users_get_what_the_bus_policy_and_the_configuration_grant(router):
    group = int(run(router, "getent group urspd").split(":")[2])
    delegated = router.gateway.cgroup.parent / "delegated"
    delegated.mkdir()
    os.chown(delegated, NOBODY, NOBODY)
    command = ["urspctl", "run", "--app-id", "backup", "--", *router.gateway.probe_command(SERVERS[0])]

    stranger = router.gateway.acting_as(cgroup=delegated, uid=NOBODY)
    stranger.run("urspctl status")
    assert "group urspd" in stranger.run("urspctl flows", check=False).stderr

    member = router.gateway.acting_as(cgroup=delegated, uid=NOBODY, groups=[group])
    member.run("urspctl flows")
    assert json.loads(stranger.run(command).stdout)["link"] == router.modem.session(dnn="bulk").link


def test_an_upgrade_interrupts_nothing(router):
    # So that the next test need not wait long.
    override = Path("/etc/systemd/system/urspd.service.d/watchdog.conf")
    override.parent.mkdir()
    override.write_text("[Service]\nWatchdogSec=10\n")
    pid = unit(router, "MainPID")
    with uninterrupted(router):
        install(router)
    assert unit(router, "MainPID") != pid


def test_a_hung_daemon_is_replaced_and_interrupts_nothing(router):
    pid = unit(router, "MainPID")
    with uninterrupted(router):
        os.kill(int(pid), signal.SIGSTOP)
        wait_until(lambda: not Path(f"/proc/{pid}").exists(), "the old daemon to go", SLOW)
        wait_until(lambda: unit(router, "MainPID") != pid and unit(router, "SubState") == "running", "", SLOW)


def test_a_restart_that_fails_leaves_the_steering_in_place(router):
    with uninterrupted(router):
        CONFIG.write_text("lna: [lan0]\n")
        assert router.gateway.run("systemctl restart urspd", check=False).returncode != 0
        wait_until(lambda: int(unit(router, "NRestarts")) >= 2)


def test_a_stop_cleans_up_even_with_a_broken_configuration(router, untouched):
    run(router, "systemctl stop urspd")
    wait_until(lambda: unit(router, "ActiveState", "urspd-cleanup") in ("inactive", "failed"))
    assert unit(router, "Result", "urspd-cleanup") == "success"
    assert traces(router) == untouched
    for client in router.host, router.gateway:
        assert client.probe(SERVERS[0], 5060).path == router.wan.path(SERVERS[0])


def test_purging_leaves_nothing(router, untouched):
    CONFIG.write_text(json.dumps(SETTINGS))
    run(router, "systemctl start urspd")
    run(router, "dpkg --purge urspd")
    assert traces(router) == untouched
    assert not CONFIG.exists() and not Path("/var/lib/urspd").exists()


def test_the_sandbox_denied_nothing(router):
    log = run(router, "journalctl --unit urspd --unit urspd-cleanup --output cat")
    assert "urspd" in log
    for refusal in "Operation not permitted", "Permission denied", "Read-only file system", "not supported":
        assert refusal not in log
