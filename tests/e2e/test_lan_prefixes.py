"""A LAN's prefixes and a session's: those that the network routes to it, and those that clash with it."""

import errno
import socket

import pytest

from lab import wait_until
from steered import (
    IPV4,
    IPV6,
    SERVERS,
    assert_steered,
    converse,
    finding,
    listener,
    own_address,
    problem,
    rules,
    wait_wired,
    way,
    with_and_without_wan,
)

LAN = ["192.168.1.0/24", "fd00:1::/64"]
FALLBACK = [{"precedence": 1, "match": {"port": 443}, "routes": [{"dnn": "corp"}, {"dnn": "internet"}]}]


@with_and_without_wan
@pytest.mark.parametrize("told_by", ["configuration", "provider"])
def test_a_routed_prefix_is_untranslated_both_ways_and_on_no_other_session(lab, told_by):
    other = lab.add_lan("lan1").hosts[0]
    config = {"lan": ["lan0", "lan1"]}
    if told_by == "provider":
        session = lab.modem.add_session({"dnn": "corp"}, routed_prefixes=LAN)
    else:
        session = lab.modem.add_session({"dnn": "corp"})
        lab.network.ip(*(f"route add {prefix} via {session.path(prefix)[1]}" for prefix in LAN))
        config["dnns"] = {"Corp": {"routed": LAN}}
    lab.daemon.start(config, rules(("corp", {"port": 443}), ("voice", {"port": 5060})))
    wait_wired(lab, session)
    for address in SERVERS:
        own = own_address(lab.host, address)
        for protocol, kind in ("tcp", socket.SOCK_STREAM), ("udp", socket.SOCK_DGRAM):
            assert lab.host.probe(address, 443, protocol).path == (session.link, own)
            assert other.probe(address, 443, protocol).path == session.path(address)
            with listener(lab.host, address, 2222, kind) as server, lab.network.socket(
                server.family, kind
            ) as client:
                client.bind((address, 0))
                assert converse(client, (own, 2222), server) == address
        with listener(lab.gateway, address, 22, socket.SOCK_STREAM) as server, lab.network.socket(
            server.family
        ) as client:
            client.bind((address, 0))
            assert converse(client, (own_address(lab.gateway, address), 22), server) == address
    assert_steered(lab)

    # The next daemon knows of it before it has heard from the modem.
    lab.daemon.kill()
    lab.modem.restart(absence=60)
    lab.daemon.start()
    assert lab.host.probe(IPV4).path == (session.link, lab.host.ipv4)


@pytest.mark.parametrize(
    "server, key, value",
    [
        (IPV4, "ipv4", "192.168.1.10/24"),
        (IPV4, "gateway4", "192.168.1.1"),
        (IPV6, "ipv6", "fd00:1::10/64"),
        (IPV6, "gateway6", "fd00:1::1"),
    ],
)
def test_a_session_that_clashes_with_the_lan_is_reported_and_the_next_route_serves(lab, server, key, value):
    session = lab.modem.add_session({"dnn": "corp"})
    lab.modem.change_session(session, **{key: value})
    lab.daemon.start({"establish-timeout": "5m"}, FALLBACK)
    assert f"{value.split('/')[0]}, which belongs to the LAN on lan0" in problem(lab, session.link)
    assert finding(lab, "belongs to the LAN")["remedy"] == "give that LAN another prefix"
    [sound] = set(SERVERS) - {server}
    for client in lab.host, lab.gateway:
        assert client.probe(server).path == way(lab, "internet", server)
        assert client.probe(sound).path == session.path(sound)

    lab.modem.change_session(session, **{key: session.keys[key]})
    wait_until(lambda: lab.host.probe(server).path == session.path(server), "the session to serve")
    assert lab.daemon.ctl("status")["problems"] == []


def test_a_session_of_its_own_that_clashes_is_given_back(lab):
    # The first session gets 10.100.1.2.
    lab.gateway.ip("address add 10.100.1.254/24 dev lan0")
    lab.modem.behave(type="ipv4")
    lab.daemon.start({"establish-timeout": "5m", "backoff": {"min": "5m"}}, rules(("corp", {"port": 443})))
    with pytest.raises(OSError) as refusal:
        lab.host.probe(IPV4)
    assert refusal.value.errno == errno.ENETUNREACH
    wait_until(lab.modem.releases)
    assert "10.100.1.2" in problem(lab, "belongs to the LAN")


def test_a_lan_may_share_its_sessions_global_prefix(lab):
    lab.gateway.ip("address add 2001:db8:5:1::ffff/64 dev lan0 nodad")
    lab.daemon.start(policy=FALLBACK)
    assert lab.gateway.probe(IPV6).link == lab.modem.session(dnn="corp").link
    assert lab.daemon.ctl("status")["problems"] == []


@pytest.mark.parametrize("host, dnn", [("10.100.1.2", "internet"), ("10.0.0.2", "corp")])
def test_in_a_lan_that_takes_a_whole_private_range_only_its_hosts_clash(lab, host, dnn):
    lab.gateway.ip("address add 10.0.0.1/8 dev lan0")
    lab.host.ip(f"address add {host}/8 dev eth0")
    lab.daemon.start(policy=FALLBACK)
    assert lab.host.probe(IPV4, bind=(host, 0)).path == way(lab, dnn, IPV4)
