"""docs/getting-started.md, followed to the letter on a machine that runs systemd-resolved, networkd and NetworkManager.

The modem is the only uplink. Each test starts where the last one ended, and those named for the next boot run after one.
"""

import json
import os
import re
import socket
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import manual
import pytest
from machine import SLOW, Machine, install, run, unit

from lab import dns, wait_until
from lab.modem import DAEMON_SETTINGS
from lab.modem_manager import ModemManager

CONFIG = Path("/etc/urspd/urspd.yaml")
#: The resolver that the page chooses.
UPSTREAM = "9.9.9.9"
NAMES = {"meet.example.com": "198.51.100.80", "www.example.com": "203.0.113.80"}
OWNER = 1000
#: tools/vm/package has run these for the guest, in a root of the same release.
BUILDING = ["sudo tools/install-packages build package", "sudo tools/package"]


class Site(Machine):
    """The machine, a host on its eth1, and a resolver in the data network."""

    def __init__(self):
        super().__init__("eth1")
        others = self.network.cgroup
        self.host = replace(self.gateway, name="host", cgroup=others, link="eth0", ipv4="", ipv6="")
        self.gateway.ip("netns add host", "link add eth1 type veth peer name eth0 netns host")
        self.host.ip("link set lo up", "link set eth0 up")
        self.network.ip(f"address add {UPSTREAM}/32 dev lo")
        records = [f"host-record={name},{address}" for name, address in NAMES.items()]
        dns.dnsmasq(self.network, *records, "local=/example.com/", address=UPSTREAM)

    def follow(self, step, **options):
        return manual.follow("getting-started.md", step, self.gateway.acting_as(uid=OWNER), **options)

    def plug_modem_in(self):
        # The simulated modem is on pseudo-terminals, which ModemManager takes only when it is started for that.
        run(self, "systemctl stop ModemManager")
        self.manager = ModemManager(self, ports=2, dhcp=True, mock_polkit=False)
        Path("/dev/urspd-at").symlink_to(self.manager.modem.spare.path)
        self.manager.start()

    def wait_for_registration(self):
        modem = lambda: json.loads(run(self, "urspctl status --json"))["modem"]
        wait_until(lambda: modem().get("registered"), "registration", SLOW)

    def path(self, dnn, snssai=""):
        """The link and the address of the modem's context, if it is active."""
        context = self.manager.modem.active().get((dnn, snssai))
        return context and context.path(UPSTREAM)


@pytest.fixture(scope="module")
def site():
    return Site()


def patiently(attempt, what):
    """The page's timeouts are meant for a real processor, so an attempt may run into one."""

    def succeeds():
        with suppress(OSError):
            return attempt()

    return wait_until(succeeds, what, SLOW)


def routing(site):
    commands = ["ip -4 rule", "ip -6 rule", "ip -4 route show table all", "ip -6 route show table all"]
    lines = [
        line for command in commands for line in run(site, command).replace("linkdown ", "").splitlines()
    ]
    return sorted(line for line in lines if "eth1" not in line and "expires" not in line)


def wait_for_lan(site):
    run(site, f"/usr/lib/systemd/systemd-networkd-wait-online --interface=eth1:routable --timeout={SLOW}")


def join_lan(site):
    script = site.gateway.sandbox.dir / "lease"
    script.write_text('#!/bin/sh\n[ "$1" != bound ] || echo "$ip/$mask $router $dns"\n')
    script.chmod(0o755)
    lease = site.host.run(f"busybox udhcpc -i eth0 -f -q -s {script}", timeout=SLOW).stdout
    address, router, resolver = lease.split()
    assert re.fullmatch(r"192\.168\.1\.(1\d\d|200)/24", address) and router == resolver == site.gateway.ipv4
    site.host.ip(f"address add {address} dev eth0", f"route add default via {router}")
    site.host = replace(site.host, ipv4=address.split("/")[0])
    wait_until(lambda: "fd00:1:" in site.host.ip("address show dev eth0 -tentative"), "SLAAC", SLOW)


def assert_steered(site, client, resolver):
    for name, context in ("www.example.com", ["internet"]), ("meet.example.com", ["realtime", "02.000001"]):
        assert patiently(lambda: dns.resolve(client, name, resolver), name) == [NAMES[name]]
        patiently(lambda: client.probe(NAMES[name]).path == site.path(*context), f"{name} by {context}")
        assert client.probe(NAMES[name], protocol="udp").path == site.path(*context)


def reached_from_outside(site):
    """Which of the router and the LAN host get a datagram from the mobile network."""
    link, session = site.path("internet")
    site.network.ip(f"route replace {site.host.ipv4} via {session} dev {link.replace('wwan', 'pdu')}")
    reached = []
    for name, target, address in ("router", site.gateway, session), ("host", site.host, site.host.ipv4):
        with target.socket(kind=socket.SOCK_DGRAM) as listener, site.network.socket(
            kind=socket.SOCK_DGRAM
        ) as stranger:
            listener.bind(("", 2222))
            listener.setblocking(False)
            stranger.sendto(b".", (address, 2222))
            # An answer that has come the same way since shows that the datagram has had its time.
            assert target.probe(NAMES["www.example.com"]).link == link
            with suppress(BlockingIOError):
                listener.recv(1)
                reached.append(name)
    return reached


def test_the_machine_is_as_debian_leaves_it(site):
    run(site, f"useradd --uid {OWNER} owner")
    Path("/etc/sudoers.d/owner").write_text("owner ALL=(ALL) NOPASSWD: ALL\n")
    Path("/etc/hosts").write_text(f"127.0.0.1 localhost {os.uname().nodename}\n")
    Path("/etc/apt/apt.conf.d/yes").write_text('APT::Get::Assume-Yes "true";\n')
    run(site, "apt-get update")
    run(site, "systemctl start systemd-networkd systemd-resolved NetworkManager")
    assert site.gateway.sysctl("net.ipv4.ip_forward") == "0"
    assert "127.0.0.53" in run(site, "ss -Hlun sport 53")
    assert site.gateway.ip("route show default") == ""


def test_installing_gives_a_running_networkd_its_setting_once(site):
    before = unit(site, "MainPID", "systemd-networkd")
    site.follow(1, leave_out=BUILDING)
    assert unit(site, "ActiveState") == "active"
    after = unit(site, "MainPID", "systemd-networkd")
    assert after not in (before, "0")
    install(site)
    assert unit(site, "MainPID", "systemd-networkd") == after


def test_a_host_gets_its_addresses(site):
    site.follow(2)
    join_lan(site)
    assert "unmanaged" in run(site, "nmcli --get-values GENERAL.STATE device show eth1")


def test_the_lan_is_steered(site):
    site.plug_modem_in()
    site.follow(3)
    site.follow(4)
    site.wait_for_registration()
    assert_steered(site, site.host, site.gateway.ipv4)


def test_a_marked_socket_gets_out_by_the_default_rule(site):
    marked = [(socket.SOL_SOCKET, socket.SO_MARK, 7)]
    assert site.gateway.probe(NAMES["meet.example.com"], options=marked).path == site.path("internet")


def test_the_router_resolves_names_and_is_steered(site):
    assert_steered(site, site.gateway, "127.0.0.1")
    for command in "getent ahostsv4", "resolvectl query -4":
        assert NAMES["www.example.com"] in run(site, f"{command} www.example.com")


def test_the_commands_that_show_it_work(site):
    printed = site.follow(5)
    assert "realtime" in printed and NAMES["meet.example.com"] in printed


def test_the_firewall_drops_what_comes_in(site):
    assert reached_from_outside(site) == []
    site.gateway.nft("delete table inet router")
    assert reached_from_outside(site) == ["router", "host"]
    run(site, "systemctl reload nftables")
    assert reached_from_outside(site) == []


def test_with_the_daemon_dead_steering_outlasts_networkd_and_the_firewall_being_reloaded(site):
    stay_dead = Path("/run/systemd/system/urspd.service.d/stay-dead.conf")
    stay_dead.parent.mkdir()
    stay_dead.write_text("[Service]\nRestartSec=1h\n")
    run(site, "systemctl daemon-reload")
    run(site, "systemctl kill --kill-whom=main --signal=KILL urspd")
    wait_until(lambda: unit(site, "SubState") == "auto-restart", "the daemon's end", SLOW)
    before = routing(site)
    run(site, "networkctl reconfigure eth1")
    wait_for_lan(site)
    run(site, "systemctl restart systemd-networkd")
    wait_for_lan(site)
    run(site, "systemctl reload nftables")
    assert routing(site) == before
    assert site.host.probe(NAMES["meet.example.com"]).path == site.path("realtime", "02.000001")

    # That is the work of the package's setting.
    mask = Path("/run/systemd/networkd.conf.d/urspd.conf")
    mask.parent.mkdir()
    mask.symlink_to("/dev/null")
    run(site, "systemctl restart systemd-networkd")
    wait_until(lambda: "fwmark" not in run(site, "ip rule"), "networkd to delete the rules", SLOW)
    mask.unlink()
    run(site, "systemctl restart systemd-networkd")


def test_ipv6_from_router_advertisements_passes_the_firewall(site):
    """The modem behind ModemManager has no IPv6, so tools/sim-modem takes its place."""
    run(site, "systemctl stop urspd urspd-cleanup")
    site.manager.process.stop()
    site.gateway.ip("link delete wwan1", "link delete wwan2")
    site.modem.start()
    site.modem.behave(link="tun", router_advertisement=True)
    page = CONFIG.read_text()
    CONFIG.write_text(json.dumps({"lan": ["eth1"], "modem": DAEMON_SETTINGS}))
    run(site, "systemctl start urspd")
    CONFIG.write_text(page)
    for client in site.host, site.gateway:
        arrival = patiently(lambda: client.probe("2001:db8:1::7"), "IPv6")
        assert arrival.link == site.modem.session(dnn="internet").link
        assert arrival.source.startswith("2001:db8:5:")


def test_at_the_next_boot_it_all_comes_up_by_itself(site):
    site.plug_modem_in()
    wait_until(lambda: unit(site, "ActiveState") == "active", "urspd", SLOW)
    join_lan(site)
    site.wait_for_registration()
    assert_steered(site, site.host, site.gateway.ipv4)
    assert reached_from_outside(site) == []
    assert NAMES["www.example.com"] in run(site, "getent ahostsv4 www.example.com")


def test_at_the_next_boot_the_firewall_is_first(site):
    loaded = int(unit(site, "ActiveEnterTimestampMonotonic", "nftables"))
    for name in "systemd-networkd", "urspd":
        assert 0 < loaded < int(unit(site, "InactiveExitTimestampMonotonic", name))
