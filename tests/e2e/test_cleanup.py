"""`urspd --cleanup` leaves the system as it was before the first start."""

import re

import pytest

from fast_flows import fast_flows
from lab import wait_until
from lab.frames import ethernet
from steered import MATCH_ALL, SERVERS, rules, way

POLICY = rules(
    ("voice", {"port": [5060, 5061]}), ("names", {"fqdn": "example.com"}), ("ipsec", {"spi": 7})
) + [{"precedence": 9, "match": {"ethertype": 0x88B5}, "routes": [{"dnn": "plant", "type": "ethernet"}]}]


def snapshot(lab):
    commands = [
        "ip -details link",
        "ip address",
        "ip -4 rule",
        "ip -6 rule",
        "ip route show table all",
        "tc qdisc",
        "nft list ruleset",
        "bpftool net show",
        f"bpftool cgroup show {lab.gateway.cgroup}",
        "find /sys/fs/bpf",
        "grep -rs . /proc/sys/net --exclude=nf_conntrack_count --exclude=stable_secret",
    ]
    text = "".join(lab.gateway.run(command, check=False).stdout for command in commands)
    # Bridges show their running timers, and a link that has been up keeps the name of its queue.
    return re.sub(r"_timer +[\d.]+|qdisc no(op|queue)( 0: dev wwan.*\n)?", "", text).splitlines()


@pytest.mark.lab(bridge=True)
@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_cleanup_restores_everything(lab, ending):
    lab.gateway.sysctl("net.ipv4.conf.default.rp_filter", 1)
    lab.gateway.run("tc qdisc add dev wan0 clsact")
    lab.modem.add_session({"dnn": "voice"}, mtu=1400)
    lab.modem.add_session({"dnn": "plant", "type": "ethernet"})
    lab.modem.add_session({"dnn": "names"}, router_advertisement=True)
    for address in SERVERS:
        lab.host.probe(address, protocol="udp")
    wait_until(lambda: "tentative" not in lab.gateway.ip("address"))
    before = snapshot(lab)

    for _ in range(2):
        lab.daemon.start({"dns": {"resolve": False}}, POLICY)
        lab.host.send_frames("eth0", ethernet(lab.host.mac, "ff:ff:ff:ff:ff:ff", 0x88B5, bytes(46)))
        for client in lab.host, lab.gateway:
            for address in SERVERS:
                assert client.probe(address, 5060).path == way(lab, "voice", address)
        with fast_flows(lab, 5061, ["udp"]):
            getattr(lab.daemon, ending)()
    assert snapshot(lab) != before

    for _ in range(2):
        lab.daemon.cleanup()
        assert snapshot(lab) == before
    assert "mark=0 " in (flows := lab.gateway.run("conntrack -L").stdout) and "10.100." not in flows
    for client in lab.host, lab.gateway:
        for address in SERVERS:
            assert client.probe(address, 5060).path == way(lab, None, address)


@pytest.mark.lab(wan=False)
@pytest.mark.parametrize("session_is_up", [False, True])
def test_cleanup_takes_the_last_resort_away(lab, session_is_up):
    container = lab.add_lan("docker0").hosts[0]
    lab.gateway.ip("rule add fwmark 1 lookup 100", "route add local default dev lo table 100")
    if session_is_up:
        lab.modem.add_session({"dnn": "internet"})
    wait_until(
        lambda: "tentative" not in lab.gateway.ip("address") and "NO-CARRIER" not in lab.gateway.ip("link")
    )
    before = snapshot(lab)

    lab.daemon.start(policy=[MATCH_ALL])
    for address in SERVERS if session_is_up else []:
        assert container.probe(address).path == way(lab, "internet", address)
    assert "default" in lab.gateway.ip("route")
    lab.daemon.kill()
    lab.daemon.cleanup()
    assert snapshot(lab) == before
    assert "10.100." not in lab.gateway.run("conntrack -L").stdout
