"""A table of names so large that the daemon works through it in many turns of its loop."""

import ipaddress
import itertools
import json
import signal
import socket

import dbus.bus
import dbus.lowlevel
import pytest
from naming import PATIENT, counter, first_packets, fresh, is_steered
from naming import resolve_and_connect, rule, synthesising

from lab import DEADLINE, dns, wait_until

PER_ANSWER = 2000
STUB = "127.0.0.53"


def fill(lab, count):
    """Teaches so many addresses to the router's own programs, IPv4 and IPv6 in turn. Returns a few of them."""
    firsts = ipaddress.ip_address("198.19.0.0"), ipaddress.ip_address("2001:2::2:0")

    def teach():
        samples = []
        with socket.socket(type=socket.SOCK_DGRAM) as server, socket.socket(type=socket.SOCK_DGRAM) as client:
            server.bind((STUB, 53))
            client.connect((STUB, 53))
            client.settimeout(DEADLINE)
            for number in range(count // PER_ANSWER):
                first = firsts[number % 2] + number // 2 * PER_ANSWER
                addresses = [str(first + offset) for offset in range(PER_ANSWER)]
                client.send(dns.query(f"n{number}.slice.test", (dns.A, dns.AAAA)[number % 2]))
                question, peer = server.recvfrom(512)
                server.sendto(dns.response(question, *addresses), peer)
                client.recv(65535)
                samples.append(addresses[-1])
        return samples[:2] + samples[-2:]

    samples = lab.gateway.call(teach)
    assert lab.daemon.ctl("metrics")["urspd_dns_addresses"] == count
    return samples


def policy(precedence, dnn="slice"):
    """Each precedence has a bit of its own, so entries that were written for another match nothing."""
    return [rule(precedence, dnn, fqdn="*.slice.test")]


def entries(lab):
    maps = lab.daemon.ctl("maps")["maps"]
    return sum(each.get("entries", 0) for each in maps if each["name"] in ("names", "spare_names"))


def load_while(lab, rules, check):
    file = lab.dir / "next-policy"
    file.write_text(json.dumps({"rules": rules}))
    loading = lab.gateway.spawn(["urspctl", "load", file])
    while loading.running:
        check()
    assert loading.wait() == 0, loading.output


class Caller:
    """Sends D-Bus calls to a stopped daemon, which then finds them waiting in this order."""

    def __init__(self, lab):
        self._lab = lab
        self._bus = dbus.bus.BusConnection(lab.bus.address)
        self._bus.set_exit_on_disconnect(False)

    def close(self):
        self._bus.close()

    def call(self, *calls):
        """Returns the replies in the order of the calls."""
        replies = []
        self._lab.daemon.process.signal(signal.SIGSTOP)
        pending = []
        for method, *arguments in calls:
            message = dbus.lowlevel.MethodCallMessage(
                "org.urspd", "/org/urspd/Steering1", "org.urspd.Steering1", method
            )
            message.append(*arguments)
            pending.append(
                self._bus.send_message_with_reply(message, replies.append, DEADLINE, require_main_loop=False)
            )
        # The bus has passed them on when it answers this.
        self._bus.list_names()
        self._lab.daemon.process.signal(signal.SIGCONT)
        for each in pending:
            each.block()
        return [reply.get_args_list()[0] for reply in sorted(replies, key=lambda r: r.get_reply_serial())]


@pytest.fixture
def caller(lab):
    made = Caller(lab)
    yield made
    made.close()


def loading(rules):
    return "LoadPolicy", json.dumps({"rules": rules})


def precedences(report):
    return [each["precedence"] for each in json.loads(report)["rules"]]


def test_the_daemon_answers_during_a_change_and_replies_when_the_new_rules_steer(lab, caller):
    lab.daemon.start({"dns": PATIENT}, policy(1))
    samples = fill(lab, 10_000)
    in_force, meanwhile = caller.call(loading(policy(2, "video")), ["GetRules"])
    assert (in_force, precedences(meanwhile)) == (True, [1])
    assert all(is_steered(lab, lab.gateway, address, "video") for address in reversed(samples))
    wait_until(lambda: entries(lab) == 20_000, "the old rules' entries to go")


def test_a_policy_that_waits_gives_way_to_a_newer_one_but_not_to_a_bad_one(lab, caller):
    lab.daemon.start({"dns": PATIENT}, policy(1))
    samples = fill(lab, 4000)
    for calls, dnn in (
        ([loading(policy(2, "video")), loading(policy(1))], "slice"),
        ([loading(policy(2, "video")), loading(policy(3, "voice"))], "voice"),
        ([loading(policy(4, "video")), ("LoadPolicy", "rules: [")], "video"),
    ):
        caller.call(*calls)
        assert all(is_steered(lab, lab.gateway, address, dnn) for address in samples)
    wait_until(lambda: entries(lab) == 8000, "the other rules' entries to go")


def test_first_packets_are_right_during_a_change_and_their_names_outlast_it(lab):
    dns.dnsmasq(lab.gateway, *synthesising("slice.test"), address=lab.lan.ipv4)
    lab.daemon.start({"dns": PATIENT}, policy(1))
    assert is_steered(lab, lab.gateway, fill(lab, 6000)[0])
    learned = []

    def learn_and_connect():
        subjects = [fresh("slice.test", kind) for kind in (dns.A, dns.AAAA)]
        with lab.host.entered():
            resolve_and_connect(subjects, lab.lan.ipv4)
        learned.extend(address for _, address in subjects)

    with lab.capture() as capture:
        load_while(lab, policy(2), learn_and_connect)
        wait_until(lambda: len(first_packets(capture)) == len(learned))
        session = lab.modem.session(dnn="slice")
        assert first_packets(capture) == {address: session.path(address) for address in learned}
    assert all(is_steered(lab, lab.host, address) for address in learned[:: len(learned) // 50 + 1])
    wait_until(lambda: entries(lab) == 2 * (6000 + len(learned)), "every name to have its new entries")


def test_a_lower_limit_shrinks_the_table_in_the_kernel_too(lab):
    lab.daemon.start({"dns": PATIENT}, policy(1))
    samples = fill(lab, 4000)
    lab.daemon.reload({"dns": {**PATIENT, "max-addresses": 10}})
    wait_until(lambda: entries(lab) == 20)
    assert counter(lab, "evictions") == 3990
    assert not is_steered(lab, lab.gateway, samples[0])


def test_rules_change_whole_when_old_and_new_entries_exceed_one_map(lab):
    lab.daemon.start({"dns": PATIENT}, policy(1))
    samples = fill(lab, 66_000)
    turns = itertools.cycle(samples)

    def check():
        assert is_steered(lab, lab.gateway, next(turns))

    def check_all():
        assert all(is_steered(lab, lab.gateway, address) for address in samples)
        assert counter(lab, "failed_writes") == 0

    load_while(lab, policy(2), check)
    check_all()
    # The next daemon finds the rules in force in the second map, and goes back to the first.
    lab.daemon.kill()
    lab.daemon.start(wait=False)
    while lab.daemon.process.running and lab.bus.owner_pid("org.urspd") != lab.daemon.process.pid:
        check()
    check_all()
