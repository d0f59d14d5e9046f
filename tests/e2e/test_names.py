"""Names are learned from the answers that clients receive, before the clients have them."""

import pytest
from naming import OUTSIDE4, OUTSIDE6, PATIENT, first_packets, fresh, is_steered
from naming import resolve_and_connect, rule, synthesising

from lab import dns, wait_until

pytestmark = pytest.mark.lab(hosts=2)

MANY = [f"203.0.113.{number}" for number in range(1, 201)]
HINTS = "198.51.100.8", "2001:db8::8"
# Priority 1, the owner as its target, then ipv4hint and ipv6hint (RFC 9460).
SERVICE = "0001" "00" "00040004c6336408" "0006001020010db8000000000000000000000008"

ZONE = [
    *synthesising("slice.test", "plain.test", "video7.test", "sip.test"),
    "local-ttl=300",
    "edns-packet-max=4096",
    "host-record=edge.plain.test,198.51.100.2",
    "cname=middle.slice.test,edge.plain.test",
    "cname=start.plain.test,middle.slice.test",
    "host-record=edge2.plain.test,198.51.100.3",
    "cname=start.slice.test,edge2.plain.test",
    "host-record=cdn.slice.test,cdn.plain.test,198.51.100.6",
    "host-record=exact.test,neighbour.plain.test,198.51.100.9,2001:db8::9",
    *(f"host-record=many.slice.test,{address}" for address in MANY),
    f"dns-rr=service.slice.test,{dns.HTTPS},{SERVICE}",
    "log-queries",
]

POLICY = [
    rule(1, fqdn=["*.slice.test", "exact.test"]),
    rule(2, "video", regex=r"\.video[0-9]+\.test$"),
    rule(3, "voice", fqdn="*.sip.test", protocol="udp", port=5060),
]


@pytest.fixture(scope="module")
def outside(module_lab):
    return dns.dnsmasq(module_lab.network, *ZONE, address=f"{OUTSIDE4},{OUTSIDE6}")


@pytest.fixture(scope="module")
def lab(module_lab, outside):
    """dnsmasq on the router forwards to the outside server, except for the names of the long runs."""
    dns.dnsmasq(module_lab.gateway, f"server={OUTSIDE4}", *synthesising("own.slice.test"))
    module_lab.daemon.start({"dns": PATIENT}, POLICY)
    return module_lab


def user(lab, uid):
    return lab.gateway.acting_as(uid=uid)


@pytest.mark.parametrize("client", ["host", "gateway"])
def test_ten_thousand_first_packets_take_the_slice(lab, client):
    client = getattr(lab, client)
    name, address = fresh("slice.test")
    dns.resolve(client, name, lab.lan.ipv4)
    assert is_steered(lab, client, address)
    subjects = [fresh("own.slice.test", kind) for _ in range(5000) for kind in (dns.A, dns.AAAA)]
    with lab.capture() as capture:
        client.call(lambda: resolve_and_connect(subjects[:5000], lab.lan.ipv4))
        client.call(lambda: resolve_and_connect(subjects[5000:], lab.lan.ipv6))
        wait_until(lambda: len(first_packets(capture)) == len(subjects))
        session = lab.modem.session(dnn="slice")
        assert first_packets(capture) == {address: session.path(address) for _, address in subjects}


@pytest.mark.parametrize("transport", [{}, {"connect": False}, {"tcp": True}], ids=["udp", "sendto", "tcp"])
@pytest.mark.parametrize("client", ["host", "gateway"])
def test_every_kind_of_server_teaches(lab, client, transport):
    stubs = ["127.0.0.1", "::1"] if client == "gateway" else []
    client = getattr(lab, client)
    for server in lab.lan.ipv4, lab.lan.ipv6, OUTSIDE4, OUTSIDE6, *stubs:
        for kind in dns.A, dns.AAAA:
            name, address = fresh("slice.test", kind)
            assert dns.resolve(client, name, server, kind, **transport) == [address]
            assert is_steered(lab, client, address), server


def test_the_c_library_and_a_link_local_server(lab):
    (link,) = lab.gateway.ip_json(f"-6 address show dev {lab.lan.link} scope link")
    (server,) = (item["local"] for item in link["addr_info"] if item)
    lab.resolv_conf.write_text(f"nameserver {server}%{lab.lan.link}\noptions attempts:1\n")
    name, address = fresh("slice.test")
    assert lab.gateway.run(["getent", "ahostsv4", name]).stdout.split()[0] == address
    lab.resolv_conf.write_text("nameserver 127.0.0.1\n")
    assert is_steered(lab, lab.gateway, address)


def test_patterns_and_other_components(lab):
    (video, video_at), (sip, sip_at), (plain, plain_at) = map(
        fresh, ["video7.test", "sip.test", "plain.test"]
    )
    for name in video.upper(), sip, plain:
        dns.resolve(lab.host, name, lab.lan.ipv4)
    assert is_steered(lab, lab.host, video_at, "video")
    assert is_steered(lab, lab.host, sip_at, "voice", port=5060, protocol="udp")
    assert not is_steered(lab, lab.host, sip_at, port=5061, protocol="udp")
    assert not is_steered(lab, lab.host, plain_at)


@pytest.mark.parametrize("name", ["start.plain.test", "start.slice.test"])
def test_every_name_of_a_chain_counts(lab, name):
    (address,) = dns.resolve(lab.host, name, lab.lan.ipv4)
    assert is_steered(lab, lab.host, address)


def test_an_answer_from_the_cache_teaches(lab, outside):
    name, address = fresh("slice.test")
    first, second = lab.lan.hosts[:2]
    dns.resolve(first, name, lab.lan.ipv4)
    assert not is_steered(lab, second, address)
    dns.resolve(second, name, lab.lan.ipv4)
    assert is_steered(lab, second, address)
    assert outside.output.count(f"query[A] {name}") == 1


def test_a_shared_address_steers_only_the_client_that_asked_for_the_name(lab):
    for wanted, other in lab.lan.hosts[:2], (user(lab, 1001), user(lab, 1002)):
        (address,) = dns.resolve(wanted, "cdn.slice.test", lab.lan.ipv4)
        assert dns.resolve(other, "cdn.plain.test", lab.lan.ipv4) == [address]
        assert is_steered(lab, wanted, address)
        assert not is_steered(lab, other, address)
    # dnsmasq has asked for both names, as root.
    assert not is_steered(lab, lab.gateway, address)


@pytest.mark.parametrize("server", [OUTSIDE4, OUTSIDE6])
def test_a_truncated_answer_is_asked_again_over_tcp(lab, server):
    for client in lab.lan.hosts[server == OUTSIDE6], user(lab, 1003 + (server == OUTSIDE6)):
        short = client.call(lambda: dns.exchange(dns.query("many.slice.test"), server))
        assert dns.flags(short) & dns.TRUNCATED
        whole = dns.resolve(client, "many.slice.test", server, tcp=True)
        assert sorted(whole) == sorted(MANY)
        assert is_steered(
            lab, client, [address for address in whole if address not in dns.addresses(short)][-1]
        )


def test_a_fragmented_answer_teaches_what_its_first_fragment_holds(lab):
    message = dns.query("many.slice.test", edns_size=4096)
    for server in OUTSIDE4, OUTSIDE6:
        for client, last in (lab.lan.add_host(), 50), (user(lab, 1005 + (server == OUTSIDE6)), -1):
            whole = dns.addresses(client.call(lambda: dns.exchange(message, server)))
            assert len(whole) == len(MANY)
            assert is_steered(lab, client, whole[last])


def test_address_hints_teach(lab):
    dns.resolve(lab.host, "service.slice.test", lab.lan.ipv4, dns.HTTPS)
    assert all(is_steered(lab, lab.host, hint) for hint in HINTS)


def test_an_exact_name_matches_without_a_look_up(lab):
    silent, other = lab.lan.hosts[:2]
    wait_until(lambda: len(lab.daemon.ctl("names", "exact.test")["names"]) == 2)
    for address in "198.51.100.9", "2001:db8::9":
        assert is_steered(lab, silent, address)
        assert is_steered(lab, lab.gateway, address)
    # A client that is seen to want another name at that address is left alone.
    (address,) = dns.resolve(other, "neighbour.plain.test", lab.lan.ipv4)
    assert not is_steered(lab, other, address)


def test_a_socket_of_another_network_namespace_keeps_its_answers(lab):
    container = type(lab.host)(**{**vars(lab.lan.hosts[1]), "cgroup": lab.gateway.cgroup})
    name, address = fresh("slice.test")
    assert dns.resolve(container, name, OUTSIDE4) == [address]
    assert not is_steered(lab, lab.gateway, address)


def test_names_and_explain_show_what_was_learned(lab):
    name, address = fresh("slice.test")
    dns.resolve(lab.host, name, lab.lan.ipv4)
    assert is_steered(lab, lab.host, address)
    (entry,) = lab.daemon.ctl("names", name)["names"]
    assert 800 < entry.pop("seconds-left") <= 901
    known = {"name": name, "address": address, "client": lab.host.ipv4, "mac": lab.host.mac, "rules": [1]}
    assert entry == known
    row = lab.gateway.run(["urspctl", "names", address]).stdout.splitlines()[1]
    assert row.split()[:4] == [name, address, lab.host.ipv4, "1"]

    link = lab.modem.session(dnn="slice").link
    for asked in [name], ["never-asked.slice.test"], [address, "--from", lab.host.ipv4]:
        explanation = lab.daemon.ctl("explain", *asked)
        assert (explanation["rule"], explanation["link"]) == (1, link), asked
    for asked in ["slice.test"], [address, "--from", lab.lan.hosts[1].ipv4], ["a.sip.test", "--port", "80"]:
        assert lab.daemon.ctl("explain", *asked)["verdict"] == "unsteered", asked
    assert lab.daemon.ctl("explain", "a.sip.test", "--port", "5060", "--protocol", "udp")["rule"] == 3
