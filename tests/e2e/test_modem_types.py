"""Sessions from a provider on the bus, and from links that someone else has set up."""

import errno

import dbus.bus
import dbus.lowlevel
import pytest

from lab import wait_until

SERVER = "198.51.100.7"
SERVER6 = "2001:db8::7"

# Answers every call with text, after three signals that are just as wrong.
CARELESS_PROVIDER = """
import dbus
from dbus.lowlevel import MethodCallMessage, MethodReturnMessage, SignalMessage
from dbus.mainloop.glib import DBusGMainLoop
from gi.repository import GLib

def send(bus, message, *texts):
    message.append(*texts, signature="s" * len(texts))
    bus.send_message(message)

def answer(bus, call):
    if isinstance(call, MethodCallMessage):
        for member, *texts in ("SessionReleased", "1"), ("SessionChanged", "up"), ("NetworkStateChanged",):
            send(bus, SignalMessage(call.get_path(), call.get_interface(), member), *texts)
        send(bus, MethodReturnMessage(call), "registered")
        return dbus.lowlevel.HANDLER_RESULT_HANDLED

bus = dbus.SystemBus(mainloop=DBusGMainLoop())
bus.add_message_filter(answer)
bus.request_name("org.urspd.SimModem")
GLib.MainLoop().run()
"""


def rule(port, *routes):
    return {"precedence": port, "match": {"port": port}, "routes": list(routes)}


def assert_refused(host, port):
    with pytest.raises(OSError) as refusal:
        host.probe(SERVER, port)
    assert refusal.value.errno in (errno.ENETUNREACH, errno.EHOSTUNREACH)


def test_each_kind_of_nonsense_is_a_failure_that_falls_back(lab):
    kinds = ["wrong-types", "missing-keys", "bad-interface", "absurd-values", "wrong-signature"]
    for kind in kinds:
        lab.modem.behave(match={"dnn": kind}, nonsense=kind)
    lab.modem.behave(match={"dnn": "error"}, error="out of order")
    lab.daemon.start(policy=[rule(1, *({"dnn": dnn} for dnn in [*kinds, "error", "good"]))])

    assert lab.host.probe(SERVER, 1).path == lab.modem.session(dnn="good").path(SERVER)
    assert [request["dnn"] for request in lab.modem.requests()][:7] == [*kinds, "error", "good"]
    assert len(lab.daemon.ctl("sessions")["sessions"]) == 1
    # Those that had an id would stay up for ever.
    assert lab.modem.releases()[:2] == [4000, 4000]


def test_an_impostor_is_not_believed(lab):
    lab.daemon.start(policy=[rule(1, {"dnn": "corp"}), rule(2, {"dnn": "other"})])
    flow = lab.host.flow(SERVER, 1)
    session = lab.modem.session(dnn="corp")
    assert flow.exchange().path == session.path(SERVER)

    impostor = dbus.bus.BusConnection(lab.bus.address)
    provider = "/org/urspd/Provider1", "org.urspd.Provider1"
    driver = "/org/freedesktop/DBus", "org.freedesktop.DBus"
    request = dbus.Dictionary({"dnn": "other"}, "sv")
    lies = [
        (*provider, "SessionReleased", "u", [session.id]),
        (
            *provider,
            "SessionChanged",
            "a{sv}",
            [{"id": 9, "interface": "wan0", "type": "ipv4", "request": request}],
        ),
        (*provider, "NetworkStateChanged", "a{sv}", [{"registered": False, "supi": "imsi-1"}]),
        (*driver, "NameOwnerChanged", "sss", ["org.urspd.SimModem", "", impostor.get_unique_name()]),
    ]
    for destination in None, impostor.get_name_owner("org.urspd"):
        for path, interface, member, signature, arguments in lies:
            signal = dbus.lowlevel.SignalMessage(path, interface, member)
            if destination:
                signal.set_destination(destination)
            signal.append(*arguments, signature=signature)
            impostor.send_message(signal)
    # Once this is answered, the daemon has seen all of the above.
    impostor.call_blocking("org.urspd", "/", "org.freedesktop.DBus.Peer", "Ping", "", [])
    impostor.close()

    assert lab.host.probe(SERVER, 2).path == lab.modem.session(dnn="other").path(SERVER)
    assert flow.exchange().path == session.path(SERVER)
    assert len(lab.modem.requests()) == 2


@pytest.mark.lab(modem=False)
def test_a_message_of_the_wrong_signature_is_reported(lab):
    lab.daemon.start(policy=[])
    lab.gateway.spawn(["/usr/bin/python3", "-c", CARELESS_PROVIDER])
    for complaint in (
        "GetNetworkState: the reply does not have the signature",
        "ignoring SessionReleased: the arguments do not have the signature u",
        "ignoring SessionChanged: the arguments do not have the signature a{sv}",
        "ignoring NetworkStateChanged: the arguments do not have the signature a{sv}",
    ):
        wait_until(lambda: complaint in lab.daemon.log, complaint)


@pytest.mark.lab(modem=False)
def test_static_links_serve_the_requests_that_fit_them(lab):
    plain, sliced = lab.add_uplink("plain0"), lab.add_uplink("slice0")
    entries = [
        {
            "interface": "slice0",
            "dnn": "corp",
            "snssai": "2-000001",
            "gateway4": "172.16.3.1",
            "gateway6": "2001:db8:ffff:3::1",
        },
        {"interface": "plain0", "dnn": "corp", "snssai": 1, "type": "ipv4", "gateway4": "172.16.2.1"},
        {"interface": "late0", "dnn": "late", "gateway4": "172.16.4.1"},
    ]
    policy = [
        rule(1, {"dnn": "corp", "snssai": "2-000001"}, {"dnn": "corp", "snssai": 1}),
        rule(2, {"snssai": 1, "type": "ipv4v6", "ssc-mode": 1}),
        rule(3, {"dnn": "corp", "snssai": 3}),
        rule(4, {"dnn": "late"}),
    ]
    addresses = lab.gateway.ip_json("-4 address show slice0")
    lab.daemon.start({"modem": {"type": "static", "home-plmn": "001-01", "sessions": entries}}, policy)

    for host in lab.host, lab.gateway:
        assert host.probe(SERVER, 1).path == sliced.path(SERVER)
        assert host.probe(SERVER6, 1).path == sliced.path(SERVER6)
        assert host.probe(SERVER, 2).path == plain.path(SERVER)
        assert_refused(host, 3)
    assert "modem.sessions" in str(lab.daemon.ctl("explain", SERVER, "--port", 3, "--protocol", "tcp"))

    def route_state(number):
        return lab.daemon.ctl("rules")["use"][number - 1]["routes"][0]["state"]

    late = lab.add_uplink("late0")
    wait_until(lambda: route_state(4) == "ready", "the late link")
    assert lab.host.probe(SERVER, 4).path == late.path(SERVER)

    lab.network.ip("link set slice0 down")
    wait_until(lambda: route_state(1) != "ready", "the loss of carrier")
    assert lab.host.probe(SERVER, 1).path == plain.path(SERVER)

    lab.daemon.stop()
    lab.daemon.cleanup()
    assert lab.gateway.ip_json("-4 address show slice0")[0]["addr_info"] == addresses[0]["addr_info"]
