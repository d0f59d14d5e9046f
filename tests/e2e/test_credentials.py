"""Credentials and roaming on their way to a provider, and a provider's problems on their way back."""

import pytest

from lab import wait_until

SERVER = "198.51.100.7"
PASSWORD = "correct horse"


def rule(port, *dnns):
    return {"precedence": port, "match": {"port": port}, "routes": [{"dnn": dnn} for dnn in dnns]}


def test_a_password_reaches_the_provider_and_nothing_else(lab, tmp_path):
    secret = tmp_path / "corp.secret"
    secret.write_text(PASSWORD + "\n")
    account = {"user": "router7", "password-file": str(secret), "auth": "chap"}
    lab.modem.behave(match={"dnn": "talkative"}, error=f"cannot log in with {PASSWORD}")
    lab.daemon.start(
        {"dnns": {"CORP": account, "talkative": account}, "log-level": "debug"},
        [rule(1, "talkative", "corp"), rule(2, "open"), rule(3, "later")],
    )

    assert lab.host.probe(SERVER, 1).path == lab.modem.session(dnn="corp").path(SERVER)
    assert lab.host.probe(SERVER, 2).path == lab.modem.session(dnn="open").path(SERVER)
    requests = {request["dnn"]: request for request in lab.modem.requests()}
    assert {"user": "router7", "password": PASSWORD, "auth": "chap"}.items() <= requests["corp"].items()
    assert not {"user", "password", "auth"} & requests["open"].keys()
    reports = str([lab.daemon.ctl(command) for command in ("status", "sessions", "rules")])
    assert "cannot log in with ***" in reports
    assert PASSWORD not in reports + lab.daemon.log

    secret.write_text("battery staple")
    lab.daemon.reload({"dnns": {"later": account}})
    wait_until(lambda: "reloaded" in lab.daemon.log, "the reload")
    lab.host.probe(SERVER, 3)
    assert lab.modem.requests()[-1]["password"] == "battery staple"


@pytest.mark.parametrize("contents", [None, "", f"{PASSWORD}\nmore", PASSWORD * 10])
def test_a_bad_password_file_is_named_and_not_quoted(lab, tmp_path, contents):
    if contents is not None:
        (tmp_path / "secret").write_text(contents)
    (tmp_path / "urspd.yaml").write_text("dnns: {corp: {user: a, password-file: secret}}")
    for command in "urspd --check", "urspctl doctor":
        result = lab.gateway.run(f"{command} --config {tmp_path}/urspd.yaml", check=False)
        assert result.returncode != 0
        assert f"{tmp_path}/secret" in result.stdout + result.stderr
        assert PASSWORD not in result.stdout + result.stderr


def test_no_session_is_asked_for_while_roaming_is_forbidden(lab):
    lab.modem.set_state(roaming=True)
    modem = {"type": "dbus", "name": "org.urspd.SimModem", "allow-roaming": False}
    lab.daemon.start({"modem": modem}, [rule(1, "corp")])
    with pytest.raises(OSError):
        lab.host.probe(SERVER, 1)
    assert "allow-roaming" in str(lab.daemon.ctl("rules"))
    assert lab.modem.requests() == []

    lab.modem.set_state(roaming=False)
    wait_until(lambda: lab.daemon.ctl("status")["modem"]["roaming"] is False, "the way home")
    assert lab.host.probe(SERVER, 1).path == lab.modem.session(dnn="corp").path(SERVER)
    assert lab.modem.requests()[0]["allow-roaming"] is False


def test_status_and_doctor_show_a_providers_problems_as_text(lab):
    lab.daemon.start()
    lab.modem.set_state(problems=[{"text": "the antenna is \x1b[2Jloose", "remedy": "tighten it"}])
    wait_until(lambda: lab.daemon.ctl("status")["modem"]["problems"], "the problem")
    for command in "status", "doctor":
        result = lab.gateway.run(f"urspctl {command}", check=False)
        assert "the antenna is" in result.stdout and "tighten it" in result.stdout
        assert "\x1b" not in result.stdout

    lab.modem.set_state(problems=[])
    wait_until(lambda: not lab.daemon.ctl("status")["modem"]["problems"], "the problem to go")
