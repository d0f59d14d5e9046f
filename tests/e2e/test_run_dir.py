"""The key run-dir: where one run of the daemon leaves word of the modem for the next."""

import pytest

from lab import wait_until
from lab.modem_manager import ModemManager
from steered import IPV4, VOICE


@pytest.mark.lab(modem=False)
def test_bearers_are_remembered_in_the_configured_folder_through_a_reload_and_a_cleanup(lab):
    folder = lab.dir / "var/run/urspd"
    with ModemManager(lab) as manager:
        manager.start()
        lab.daemon.start({"modem": {"type": "modemmanager"}, "run-dir": folder}, VOICE)
        wait_until(lambda: lab.daemon.ctl("status")["modem"].get("registered"), "registration")
        assert lab.host.probe(IPV4, 5060).path == manager.modem.active()["voice", ""].path(IPV4)
        assert (folder / "bearers.json").exists()

        lab.daemon.reload({"run-dir": lab.dir / "elsewhere"})
        wait_until(lambda: "run-dir cannot be changed by a reload" in lab.daemon.log, "the refusal")
        lab.daemon.stop()
        lab.daemon.configure({"run-dir": folder})
        lab.daemon.cleanup()

        lab.daemon.start()
        wait_until(lambda: lab.daemon.ctl("sessions")["sessions"], "the session")
        assert lab.host.probe(IPV4, 5060).path == manager.modem.active()["voice", ""].path(IPV4)
        # Only that file says that the bearer is urspd's to delete.
        (bearer,) = manager.bearers()
        manager.modem.release("voice")
        wait_until(lambda: bearer not in manager.bearers(), "the bearer to be deleted")
    assert not lab.path("/run/urspd").exists() and not (lab.dir / "elsewhere").exists()
