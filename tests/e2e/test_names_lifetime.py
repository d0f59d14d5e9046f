"""Learned names as time passes, the table fills, the policy changes and the daemon fails."""

import os
import signal
import socket
from pathlib import Path

import pytest
from naming import OUTSIDE4, PATIENT, counter, fresh, is_steered, rule, synthesising

from lab import DEADLINE, dns, wait_until

POLICY = [rule(fqdn="*.slice.test")]


@pytest.fixture(autouse=True)
def resolver(lab):
    """Its answers have a TTL of zero."""
    return dns.dnsmasq(lab.gateway, *synthesising("slice.test", "plain.test"))


def learn(lab, client, domain="slice.test"):
    name, address = fresh(domain)
    assert dns.resolve(client, name, lab.lan.ipv4) == [address]
    return address


def known(lab):
    return {entry["address"] for entry in lab.daemon.ctl("names")["names"]}


def relief_process(lab):
    pid = lab.daemon.process.pid
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return int(children[0]) if children else None


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] == "Z"
    except OSError:
        return True


def test_an_address_counts_through_the_grace_period_and_a_connection_beyond(lab):
    lab.daemon.start({"dns": PATIENT}, POLICY)
    lasting = learn(lab, lab.host)
    lab.daemon.reload({"dns": {**PATIENT, "grace": "3s", "max-addresses": 50}})
    wait_until(lambda: lab.daemon.ctl("metrics")["urspd_dns_addresses_limit"] == 50)
    assert is_steered(lab, lab.host, lasting)
    slice = lab.modem.session(dnn="slice")

    flows = {}
    for client in lab.host, lab.gateway:
        address = learn(lab, client)
        flows |= {client.flow(address, 443, protocol): address for protocol in ("tcp", "udp")}
        assert all(flow.exchange().path == slice.path(address) for flow in flows)
    wait_until(lambda: known(lab) == {lasting})
    for flow, address in flows.items():
        with flow:
            assert flow.exchange().path == slice.path(address)
    assert not is_steered(lab, lab.gateway, address)
    assert is_steered(lab, lab.host, lasting)


@pytest.mark.lab(hosts=2)
def test_a_noisy_client_evicts_only_its_own_names_and_keeps_its_connection(lab):
    lab.daemon.start({"dns": {**PATIENT, "max-addresses": 20}}, POLICY)
    quiet, noisy = lab.lan.hosts
    kept, evicted = learn(lab, quiet), learn(lab, noisy)
    with noisy.flow(evicted) as flow:
        names = [fresh("slice.test")[0] for _ in range(100)]
        noisy.call(lambda: [dns.exchange(dns.query(name), lab.lan.ipv4) for name in names])
        assert flow.exchange().path == lab.modem.session(dnn="slice").path(evicted)
    assert is_steered(lab, quiet, kept)
    assert not is_steered(lab, noisy, evicted)
    assert (len(known(lab)), counter(lab, "evictions")) == (20, 82)


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_dns_and_learned_names_outlive_the_daemon(lab, end):
    lab.daemon.start({"dns": PATIENT}, POLICY)
    clients = lab.host, lab.gateway
    before = [learn(lab, client) for client in clients]
    unwanted = learn(lab, lab.host, "plain.test")
    assert is_steered(lab, lab.host, before[0])
    relief = relief_process(lab)
    getattr(lab.daemon, end)()

    meanwhile = [learn(lab, client) for client in clients]
    assert all(is_steered(lab, *pair) for pair in zip(clients, before))
    wait_until(lambda: has_ended(relief))

    lab.daemon.start(policy=[rule(fqdn=["*.slice.test", "*.plain.test"])])
    assert all(is_steered(lab, *pair) for pair in zip(clients * 2, before + meanwhile))
    assert is_steered(lab, lab.host, unwanted)


def test_a_stopped_daemon_delays_answers_by_the_hold_time_and_learns_them_later(lab):
    lab.daemon.start({"dns": {"hold-time": "50ms"}}, POLICY)
    lab.daemon.process.signal(signal.SIGSTOP)
    late = {learn(lab, client): client for client in (lab.host, lab.gateway)}
    name, address = fresh("slice.test")
    assert dns.resolve(lab.host, name, lab.lan.ipv4, tcp=True) == [address]
    lab.daemon.process.signal(signal.SIGCONT)
    wait_until(lambda: known(lab) == {*late, address})
    assert counter(lab, "overruns") >= 3
    assert all(is_steered(lab, client, address) for address, client in late.items())


def test_an_answer_waits_for_the_daemon_and_survives_its_death(lab):
    lab.daemon.start({"dns": PATIENT}, POLICY)
    lab.daemon.process.signal(signal.SIGSTOP)
    name, address = fresh("slice.test")
    with lab.host.socket(kind=socket.SOCK_DGRAM) as sock:
        sock.sendto(dns.query(name), (lab.lan.ipv4, 53))
        sock.settimeout(0.3)
        with pytest.raises(TimeoutError):
            sock.recv(512)
        lab.daemon.kill()
        sock.settimeout(DEADLINE)
        assert dns.addresses(sock.recv(512)) == [address]


def test_dns_goes_on_without_the_relief_process_which_comes_back(lab):
    lab.daemon.start({"dns": PATIENT}, POLICY)
    first = relief_process(lab)
    os.kill(first, signal.SIGKILL)
    second = wait_until(lambda: (pid := relief_process(lab)) != first and pid)
    assert is_steered(lab, lab.host, learn(lab, lab.host))

    lab.daemon.process.signal(signal.SIGSTOP)
    os.kill(second, signal.SIGKILL)
    wait_until(lambda: has_ended(second))
    learn(lab, lab.host)
    learn(lab, lab.gateway)


def test_answers_are_no_longer_held_when_both_processes_are_stopped(lab):
    lab.daemon.start({"dns": {"hold-time": "20ms"}}, POLICY)
    relief = relief_process(lab)
    lab.daemon.process.signal(signal.SIGSTOP)
    os.kill(relief, signal.SIGSTOP)
    name, address = fresh("slice.test")

    def retry():
        sock.sendto(dns.query(name), (lab.lan.ipv4, 53))
        try:
            return dns.addresses(sock.recv(512))
        except TimeoutError:
            return None

    with lab.host.socket(kind=socket.SOCK_DGRAM) as sock:
        sock.settimeout(0.1)
        assert wait_until(retry) == [address]


@pytest.mark.lab(hosts=2)
def test_a_flood_crowds_out_only_its_sender(lab):
    lab.daemon.start({"dns": PATIENT}, POLICY)
    quiet, noisy = lab.lan.hosts
    lab.daemon.process.signal(signal.SIGSTOP)
    flood = dns.query("noise.plain.test")
    with noisy.socket(kind=socket.SOCK_DGRAM) as sock:
        for _ in range(5000):
            sock.sendto(flood, (OUTSIDE4, 53))
    learn(lab, noisy)

    name, address = fresh("slice.test")
    with quiet.socket(kind=socket.SOCK_DGRAM) as sock:
        sock.settimeout(DEADLINE)
        sock.sendto(dns.query(name), (lab.lan.ipv4, 53))
        lab.daemon.process.signal(signal.SIGCONT)
        sock.recv(512)
    assert is_steered(lab, quiet, address)
    assert counter(lab, "missed") > 3000


def test_a_rule_applies_to_names_that_were_resolved_before_it(lab):
    lab.daemon.start({"dns": PATIENT}, [rule(port=1)])
    addresses = {learn(lab, client): client for client in (lab.host, lab.gateway)}
    for policy, steered in (
        (POLICY, True),
        ([rule(fqdn="*.plain.test")], False),
        ([rule(9, regex="slice")], True),
    ):
        lab.daemon.load(policy)
        assert {is_steered(lab, client, address) for address, client in addresses.items()} == {steered}


def test_the_daemon_follows_an_exact_name_by_its_ttl(lab):
    server = dns.dnsmasq(lab.network, "host-record=exact.test,198.51.100.1,1", address=OUTSIDE4)
    lab.daemon.start({"dns": {"servers": OUTSIDE4}}, [rule(fqdn="exact.test")])
    wait_until(lambda: is_steered(lab, lab.host, "198.51.100.1"))
    server.stop()
    dns.dnsmasq(lab.network, "host-record=exact.test,198.51.100.2,1", address=OUTSIDE4)
    wait_until(lambda: is_steered(lab, lab.host, "198.51.100.2"))


def test_a_shared_resolver_looks_names_up_for_all_local_programs(lab):
    lab.daemon.start({"dns": {**PATIENT, "shared-resolvers": "nobody"}}, POLICY)
    address = learn(lab, lab.gateway.acting_as(uid=65534))
    assert is_steered(lab, lab.gateway, address)
    assert not is_steered(lab, lab.host, address)


def test_a_firewall_that_refuses_released_answers_costs_one_answer(lab):
    dns.dnsmasq(lab.network, *synthesising("slice.test"), address=OUTSIDE4)
    lab.daemon.start({"dns": PATIENT}, POLICY)
    chain = f"type filter hook output priority filter; oif lo ip saddr {OUTSIDE4} drop;"
    lab.gateway.nft(f"table inet strict {{ chain output {{ {chain} }}; }}")
    name, address = fresh("slice.test")
    with lab.gateway.socket(kind=socket.SOCK_DGRAM) as sock:
        lab.gateway.call(lambda: sock.sendto(dns.query(name), (OUTSIDE4, 53)))
        wait_until(lambda: "the firewall refuses DNS answers" in lab.daemon.log)
    assert dns.resolve(lab.gateway, name, OUTSIDE4) == [address]
