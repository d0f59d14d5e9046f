"""org.urspd.Steering1: its description, who may use it, its signals, and connections for applications."""

import json
import socket
from pathlib import Path
from xml.etree import ElementTree

import dbus
import pytest

from lab import SOURCE_DIR, wait_until

NAME, PATH, INTERFACE = "org.urspd", "/org/urspd/Steering1", "org.urspd.Steering1"
SERVER = "198.51.100.7"
NOBODY = 65534
SUPI = "imsi-001010000012345"

POLICY = [
    {"precedence": 1, "match": {"capability": "ims"}, "routes": [{"dnn": "ims", "type": "ipv6"}]},
    {"precedence": 2, "match": {"dnn": "corp"}, "routes": [{"snssai": "2"}, {"snssai": "3"}]},
    {"precedence": 3, "match": {"dnn": "sensors"}, "routes": [{"type": "unstructured"}]},
    {"precedence": 4, "match": {"port": 5060}, "routes": [{"dnn": "voice"}]},
]

# Asks for a connection if it is given a request, then prints each signal of the daemon that reaches it.
LISTENER = f"""
import json, sys, dbus
from dbus.mainloop.glib import DBusGMainLoop
from gi.repository import GLib

bus = dbus.SystemBus(mainloop=DBusGMainLoop())
show = lambda *values, member: print(json.dumps([member, *values]), flush=True)
bus.add_signal_receiver(show, path="{PATH}", member_keyword="member")
answer = []
if sys.argv[1:]:
    answer = bus.call_blocking("{NAME}", "{PATH}", "{INTERFACE}", "RequestConnection", "a{{sv}}", [json.loads(sys.argv[1])])
show(*answer, member="Started")
GLib.MainLoop().run()
"""


class Listener:
    def __init__(self, host, request=None):
        self.process = host.spawn(
            ["/usr/bin/python3", "-c", LISTENER, *([json.dumps(request)] if request else [])]
        )
        self.answer = self.wait_for("Started")

    def heard(self):
        return [json.loads(line) for line in self.process.output.splitlines()]

    def wait_for(self, member):
        return wait_until(lambda: [each for each in self.heard() if each[0] == member], member)[0][1:]


def members(xml):
    interface = ElementTree.fromstring(xml).find(f"interface[@name='{INTERFACE}']")
    return {
        (member.tag, member.get("name")): (
            member.attrib,
            [argument.attrib for argument in member.iter("arg")],
        )
        for member in interface
    }


def declared_members():
    return members((SOURCE_DIR / f"dbus/{INTERFACE}.xml").read_text())


def error_of(call, *arguments):
    with pytest.raises(dbus.DBusException) as raised:
        call(*arguments)
    return raised.value.get_dbus_name().removeprefix("org.urspd.Error."), raised.value.get_dbus_message()


def test_the_object_is_as_described_and_comes_back_with_the_bus(lab):
    lab.daemon.start(policy=POLICY)
    lab.bus.restart()
    lab.daemon.wait_ready()
    live = lab.bus.interface(NAME, PATH, "org.freedesktop.DBus.Introspectable").Introspect()
    assert members(live) == declared_members()
    properties = lab.bus.interface(NAME, PATH, dbus.PROPERTIES_IFACE).GetAll(INTERFACE)
    assert (properties["Role"], properties["PolicySource"], properties["RuleCount"]) == (
        "rg",
        "configured",
        4,
    )


def test_the_bus_policy_keeps_changes_and_secrets_to_root_and_the_group(lab):
    group = 4526
    lab.replace_file("/etc/group", Path("/etc/group").read_text() + f"urspd:x:{group}:daemon\n")
    lab.modem.set_state(supi=SUPI)
    lab.bus.interface(dbus.BUS_DAEMON_NAME, dbus.BUS_DAEMON_PATH, dbus.BUS_DAEMON_IFACE).ReloadConfig()
    lab.daemon.start(policy=POLICY)
    wait_until(lambda: lab.daemon.ctl("status")["modem"].get("supi") == SUPI)
    stranger = lab.gateway.acting_as(uid=NOBODY)
    member = lab.gateway.acting_as(uid=1, groups=[group])
    methods = {name for kind, name in declared_members() if kind == "method"}

    def allowed():
        bus = dbus.bus.BusConnection(lab.bus.address)
        reached = set()
        for method in methods:
            for interface in INTERFACE, None:
                try:
                    # A surplus argument, so that a call which gets through does nothing.
                    bus.call_blocking(NAME, PATH, interface, method, "d", [0])
                except dbus.DBusException as error:
                    if not error.get_dbus_name().endswith(".AccessDenied"):
                        reached.add(method)
        return reached

    assert stranger.call(allowed) == {
        *("GetStatus", "GetRules", "GetSessions", "GetMetrics"),
        *("ClaimIdentity", "RequestConnection", "ReleaseConnection"),
    }
    assert member.call(allowed) == methods

    for command in "status", "rules", "sessions", "metrics":
        assert SUPI not in stranger.run(["urspctl", command, "--json"]).stdout
    assert SUPI in member.run("urspctl").stdout
    refused = stranger.run("urspctl load -", input="rules: []", check=False)
    assert refused.returncode == 1 and "group urspd" in refused.stderr
    assert lab.daemon.ctl("status")["policy"]["rules"] == len(POLICY)
    member.run("urspctl load -", input=json.dumps({"rules": POLICY[:1]}))
    assert lab.daemon.ctl("status")["policy"]["rules"] == 1
    assert member.run("urspctl run --app-id any -- true", check=False).returncode == 1


def test_anyone_hears_of_sessions_and_policy_but_only_subscribers_get_events(lab):
    lab.daemon.start(policy=POLICY)
    bystander = Listener(lab.gateway.acting_as(uid=NOBODY))
    monitor = lab.gateway.spawn("urspctl monitor --json")
    wait_until(lambda: "subscribed" in monitor.output)

    lab.host.probe(SERVER, 5060)
    session = lab.modem.session(dnn="voice")
    assert bystander.wait_for("SessionChanged")[0]["interface"] == session.link
    lab.modem.release(session)
    assert bystander.wait_for("SessionReleased") == [session.id]
    lab.modem.behave(reject={"cause": 27})
    with pytest.raises(OSError):
        lab.gateway.probe(SERVER, 5060)
    lab.daemon.load(POLICY[:1])
    bystander.wait_for("PolicyChanged")
    wait_until(lambda: '"RuleCount": 1' in bystander.process.output)
    assert "Event" not in bystander.process.output

    lab.daemon.stop()
    assert monitor.wait() == 1
    events = [json.loads(line) for line in monitor.output.splitlines() if line.startswith("{")]
    kinds = [event["event"] for event in events if event["event"] not in ("modem", "session-changed")]
    assert kinds == [
        *("subscribed", "session-requested", "session-up", "session-down"),
        *("session-requested", "session-rejected", "policy"),
    ]
    assert [event["cause"] for event in events if event["event"] == "session-rejected"] == [27]


def test_a_connection_is_held_while_its_caller_lives(lab):
    grant = {"uid": NOBODY, "capability": "ims", "on-request": True}
    lab.daemon.start({"idle-release": "1s", "apps": [grant]}, POLICY)
    user = lab.gateway.acting_as(uid=NOBODY)
    holder = Listener(user, {"capability": "ims"})
    session = lab.modem.session(dnn="ims")
    handle, connection = holder.answer
    assert (connection["rule"], connection["dns"]) == (1, session.keys["dns"])
    assert connection["ipv6"] == session.keys["ipv6"]
    on_link = (socket.SOL_SOCKET, socket.SO_BINDTODEVICE, connection["interface"].encode())
    assert user.probe("2001:db8::7", options=[on_link]).path == session.path("2001:db8::7")
    assert error_of(lab.daemon.api.ReleaseConnection, handle)[0] == "InvalidArgument"

    # A session that came later and is not held goes first.
    with lab.host.flow(SERVER, 5060, "udp") as flow:
        flow.send()
    wait_until(lab.modem.releases)
    assert lab.modem.sessions() == [session]
    holder.process.kill()
    wait_until(lambda: session.id in lab.modem.releases())


def test_the_holder_alone_learns_what_becomes_of_its_connection(lab):
    lab.modem.behave(match={"snssai": "2"}, reject={"cause": 69})
    lab.daemon.start(policy=POLICY)
    bystander = Listener(lab.gateway)
    holder = Listener(lab.gateway, {"dnn": "corp"})
    session = lab.modem.session(dnn="corp", snssai="3")
    handle = holder.answer[0]

    lab.modem.change_session(session, dns=["192.0.2.53"])
    assert holder.wait_for("ConnectionChanged")[1]["dns"] == ["192.0.2.53"]
    lab.modem.release(session)
    assert holder.wait_for("ConnectionLost")[0] == handle
    lab.daemon.load(POLICY[:1])
    bystander.wait_for("PolicyChanged")
    assert not [each for each in bystander.heard() if each[0].startswith("Connection")]


def test_a_released_connection_lets_its_session_go(lab):
    lab.daemon.start({"idle-release": "500ms"}, POLICY)
    handle, connection = lab.daemon.api.RequestConnection({"dnn": "corp"})
    lab.daemon.api.ReleaseConnection(handle)
    assert wait_until(lab.modem.releases) == [connection["id"]]


def test_an_unstructured_session_is_handed_to_the_application(lab):
    lab.daemon.start(policy=POLICY)
    _, connection = lab.daemon.api.RequestConnection({"dnn": "sensors", "type": "unstructured"})
    session = lab.modem.session(dnn="sensors", type="unstructured")
    assert (connection["interface"], connection["type"]) == (session.link, "unstructured")

    message = bytes.fromhex("020000000001 020000000002 88b5") + b"21.5 degrees"
    with lab.network.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(0x88B5)) as far_end:
        far_end.settimeout(30)
        lab.gateway.send_frames(str(connection["interface"]), message)
        assert far_end.recv(100) == message


def test_a_wrong_key_or_type_is_an_invalid_argument_that_names_the_key(lab):
    lab.daemon.start(policy=POLICY)
    api = lab.daemon.api
    wrong = [
        (api.GetNames, "filtre", "example.com", "filter and start"),
        (api.GetNames, "filter", 7, "expected a string"),
        (api.GetNames, "start", "first", "number"),
        (api.GetNames, "start", -1, "negative"),
        (api.GetNames, "start", 1.5, "expected a number"),
        (api.GetNames, "start", dbus.UInt64(1 << 32), "more than"),
        (api.Explain, "protocl", "tcp", "protocol"),
        (api.Explain, "port", 1.5, "number"),
        (api.Explain, "port", dbus.Struct([1, 2]), "number"),
        (api.Explain, "address", True, "text"),
        (api.ClaimIdentity, "app-id", ["one", "two"], "text"),
        (api.RequestConnection, "capability", 1.5, "text"),
        (api.RequestConnection, "capability", {"ims": "ims"}, "text"),
    ]
    for call, key, value, hint in wrong:
        name, message = error_of(call, {key: value})
        assert name == "InvalidArgument" and key in message and hint in message, (key, value, message)
        assert "json.exception" not in message


def test_numbers_and_lists_may_be_of_any_type_that_a_binding_picks(lab):
    lab.daemon.start(policy=POLICY)
    api = lab.daemon.api
    for number in dbus.UInt16, dbus.Int16, dbus.UInt32, dbus.Int32, dbus.UInt64, dbus.Int64, str:
        assert json.loads(api.Explain({"address": SERVER, "port": number(5060)}))["rule"] == 4
        assert json.loads(api.GetNames({"start": number(0)})) == {"names": []}
    for signature in "sv":
        assert json.loads(api.Explain({"capability": dbus.Array(["ims"], signature)}))["rule"] == 1


def test_a_huge_dictionary_is_refused(lab):
    lab.daemon.start(policy=POLICY)
    for size, why in (100, "too many keys"), (40_000, "more than 100000 values"):
        name, message = error_of(lab.daemon.api.ClaimIdentity, {str(key): key for key in range(size)})
        assert name == "InvalidArgument" and why in message


def test_a_refusal_says_why_and_changes_nothing(lab):
    lab.modem.behave(reject={"cause": 27})
    lab.daemon.start(policy=POLICY)
    api = lab.daemon.api
    name, why = error_of(api.RequestConnection, {"dnn": "corp"})
    assert name == "NoConnection" and "rule 2, route 2" in why and "#27" in why
    assert error_of(api.RequestConnection, {"dnn": "unheard-of"}) == ("NoConnection", "no rule applies")
    for request in {}, {"dnm": "corp"}, {"dnn": 1.5}, {"dnn": "corp", "port": 5060}, {"dnn": "x" * 300}:
        assert error_of(api.RequestConnection, request)[0] == "InvalidArgument"
    assert error_of(api.LoadPolicy, "rules: [{precedense: 1}]")[0] == "InvalidArgument"
    assert error_of(api.DeliverPolicy, b"\x01")[0] == "Failed"
    assert lab.daemon.ctl("status")["policy"]["rules"] == len(POLICY)

    def ask():
        bus = dbus.bus.BusConnection(lab.bus.address)
        return error_of(
            bus.call_blocking, NAME, PATH, INTERFACE, "RequestConnection", "a{sv}", [{"capability": "ims"}]
        )

    asked = lab.modem.requests()
    assert lab.gateway.acting_as(uid=NOBODY).call(ask)[0] == "NotGranted"
    assert lab.modem.requests() == asked
