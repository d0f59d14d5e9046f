"""urspd, the real ModemManager and the emulated USB modem, set up once for the tests of a module."""

import errno
import json
import shutil
from contextlib import contextmanager
from dataclasses import asdict

import pytest

from lab import wait_until
from lab.usb_modem import UsbModem
from usb_modem.network import State

SERVER, SERVER6 = "198.51.100.7", "2001:db8::7"
GOLD, SILVER = "01.000001", "01.000002"


def rule(port, *routes):
    routes = [{"dnn": route} if isinstance(route, str) else route for route in routes]
    return {"precedence": port, "match": {"port": port}, "routes": routes}


def corp(number):
    return {"dnn": "corp", "snssai": f"1-{number:06}"}


def explain(lab, port):
    return json.dumps(lab.daemon.ctl("explain", SERVER, "--port", port, "--protocol", "tcp"))


def assert_refused(lab, port, because):
    def refused_for_that():
        with pytest.raises(OSError) as refusal:
            lab.host.probe(SERVER, port)
        assert refusal.value.errno in (errno.ENETUNREACH, errno.EHOSTUNREACH)
        return because in explain(lab, port)

    # The reason goes with the back-off, which on a loaded machine can end before explain is answered.
    wait_until(refused_for_that, f"a refusal because of {because!r}")


def session_ids(lab):
    return {each["id"] for each in lab.daemon.ctl("sessions")["sessions"]}


@contextmanager
def a_session_ends(lab):
    """Goes by the ids, since the delayed ACK of an open connection may have the session replaced at once."""
    before = session_ids(lab)
    yield
    wait_until(lambda: before - session_ids(lab), "the session to end")


class Rig:
    def __init__(self, lab, usb, enable=True):
        self.lab, self.modem, self.daemon = lab, usb.modem, lab.daemon
        self.manager = usb.start_modem_manager()
        if enable:
            self.manager.enable()
        self._config = dict(lab.daemon.config)

    def start(self, policy, modem={}, **config):
        config = {key.replace("_", "-"): value for key, value in config.items()}
        self.daemon.start({"modem": {"type": "modemmanager", **modem}, **config}, policy)
        self.await_modem()

    def restart(self):
        self.daemon.kill()
        self.daemon.start()
        self.await_modem()

    def await_modem(self):
        wait_until(lambda: self.status()["available"] and self.status().get("registered"), "registration")

    def status(self):
        return self.daemon.ctl("status")["modem"]

    def assert_takes(self, port, server=SERVER, **request):
        arrival = self.lab.host.probe(server, port)
        assert arrival.path == self.modem.session(**request).path(server)

    def explain(self, port):
        return explain(self.lab, port)

    def assert_refused(self, port, because):
        assert_refused(self.lab, port, because)

    def problem(self, words):
        """Waits for status to have it, and returns what doctor says of it."""
        wait_until(lambda: any(words in each["text"] for each in self.status()["problems"]), words)
        assert words in self.lab.gateway.run("urspctl status").stdout
        report = self.lab.gateway.run(
            f"urspctl doctor --json --config {self.daemon.config_file}", check=False
        )
        return next(each for each in json.loads(report.stdout)["findings"] if words in each["text"])

    def await_release(self):
        wait_until(lambda: not self.manager.bearers() and not self.modem.sessions(), "the bearers to go")

    def reset(self):
        """Also shows that ModemManager has survived the test."""
        assert self.manager.process.running, self.manager.process.output
        self.daemon.stop()
        self.daemon.cleanup()
        self.daemon.config = dict(self._config)
        shutil.rmtree(self.lab.path("/run/urspd"), ignore_errors=True)
        self.modem.clear_behaviours()
        self.modem.set_state(**asdict(State()))
        wait_until(self._tidy_up, "an idle modem at home")
        for cid in set(self.modem.profiles) - {1, 2, 3}:
            del self.modem.profiles[cid]
        for record in self.modem.requests, self.modem.commands, self.modem.credentials:
            record.clear()

    def _tidy_up(self):
        """Returns whether nothing was left. ModemManager may still be at what the stopped daemon asked of it."""
        self.modem.resume()
        status = self.manager.status()
        for bearer in status["generic"]["bearers"]:
            self.manager.delete_bearer(bearer)
        if status["generic"]["bearers"]:
            return False
        for session in self.modem.sessions():
            self.modem.release(session)
        return (status["generic"]["state"], status["3gpp"]["registration-state"]) == ("registered", "home")


@contextmanager
def rig_in(lab, mode, **options):
    with UsbModem(lab, mode, **options) as usb:
        rig = Rig(lab, usb)
        yield rig
        rig.manager.process.stop()
