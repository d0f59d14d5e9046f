"""Datagrams that GSO or GRO has joined keep their boundaries while they wait for a session."""

import socket

import pytest

from lab import wait_until
from lab.host import family_of
from lab.offload import UDP_SEGMENT, set_features
from steered import MATCH_ALL, SERVERS, SO_MARK, end_session, own_address, way

SIZES = {"two": [1200, 1200], "small": [100, 100, 40], "many": [1200] * 40}


def assert_arrive_apart(lab, client, address, sizes, **how):
    joining = [(socket.IPPROTO_UDP, UDP_SEGMENT, sizes[0]), *how.pop("options", [])]
    with client.flow(address, 443, "udp", options=joining, **how) as flow:
        flow.send(sum(sizes))
        arrivals = [flow.receive() for _ in sizes]
    assert [arrival.size for arrival in arrivals] == sizes
    assert {arrival.path for arrival in arrivals} == {way(lab, "internet", address)}


@pytest.mark.parametrize("address", SERVERS)
@pytest.mark.parametrize("sizes", SIZES)
def test_from_the_lan(lab, address, sizes):
    lab.daemon.start(policy=[MATCH_ALL])
    assert_arrive_apart(lab, lab.host, address, SIZES[sizes])


@pytest.mark.parametrize("address", SERVERS)
@pytest.mark.parametrize("feature", ["rx-gro-list", "rx-udp-gro-forwarding"])
def test_joined_by_the_routers_receive_offload(lab, address, feature):
    set_features(lab.host, lab.host.link, {"tx-udp-segmentation": False, "tx-gso-list": False})
    set_features(lab.gateway, lab.lan.link, {"rx-gro": True, feature: True})
    lab.daemon.start({"backoff": {"min": "1ms", "max": "1ms"}}, [MATCH_ALL])

    def waited_joined():
        with lab.capture(lab.gateway) as capture:
            assert_arrive_apart(lab, lab.host, address, SIZES["two"])
            joined = any(len(packet.transport) == 2408 for packet in capture.packets(link=lab.lan.link))
        end_session(lab, "internet")
        return joined

    wait_until(waited_joined, "the kernel to join the datagrams")


@pytest.mark.lab(wan=False)
@pytest.mark.parametrize("address", SERVERS)
@pytest.mark.parametrize("link", ["lan0", "docker0"])
def test_for_the_last_resort(lab, address, link):
    client = lab.host if link == "lan0" else lab.add_lan(link, bridge=True).hosts[0]
    lab.daemon.start({"never-steer": SERVERS}, [MATCH_ALL])
    assert_arrive_apart(lab, client, address, SIZES["two"])


@pytest.mark.parametrize("address", SERVERS)
@pytest.mark.parametrize(
    "socket_is", ["plain", "bound", pytest.param("marked", marks=pytest.mark.lab(wan=False))]
)
def test_from_the_router(lab, address, socket_is):
    how = {
        "plain": {},
        "bound": {"bind": (own_address(lab.gateway, address), 0), "connect": False},
        "marked": {"options": [(socket.SOL_SOCKET, SO_MARK, 7)]},
    }
    lab.daemon.start(policy=[MATCH_ALL])
    for sizes in SIZES.values():
        assert_arrive_apart(lab, lab.gateway, address, sizes, **how[socket_is])


@pytest.mark.parametrize("address", SERVERS)
def test_a_long_datagram_after_joined_ones_stays_whole(lab, address):
    lab.modem.behave(hang=True, times=1)
    lab.daemon.start(policy=[MATCH_ALL])
    with lab.host.flow(address, 443, "udp", options=[(socket.IPPROTO_UDP, UDP_SEGMENT, 500)]) as flow:
        flow.send(1000)
        wait_until(lab.modem.requests)
        flow.socket.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 0)
        flow.send(1000)
        lab.modem.resume()
        assert sorted(flow.receive().size for _ in range(3)) == [500, 500, 1000]


@pytest.mark.parametrize("address", SERVERS)
def test_in_frames_for_an_ethernet_session(lab, address):
    plant, station = "02:00:00:00:99:01", own_address(lab.host, address)[:-2] + "99"
    lab.daemon.start(
        policy=[{"precedence": 1, "match": {"mac": plant}, "routes": [{"dnn": "plant", "type": "ethernet"}]}]
    )
    lab.host.ip(f"neighbour add {station} lladdr {plant} dev eth0")
    capture = lab.capture()
    with lab.host.socket(family_of(address), socket.SOCK_DGRAM) as sock:
        sock.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1200)
        sock.sendto(bytes(12000), (station, 443))
    wait_until(lambda: len(capture.packets(port=443)) == 10, "ten frames")
    assert {(p.link, len(p.transport)) for p in capture.packets(port=443)} == {("wwan1", 1208)}
