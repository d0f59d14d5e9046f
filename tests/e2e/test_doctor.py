"""`urspctl doctor`, and what the daemon itself says of a machine that does not suit it."""

import json

import pytest

from lab import wait_until

CHECKS = ["configuration", "kernel", "forwarding", "rp_filter", "marks", "modem", "daemon"]
WITHOUT_BPF = ["setpriv", "--bounding-set=-bpf,-sys_admin", "--inh-caps=-all"]


def doctor(lab, *, host=None, prefix=()):
    """The findings that are not ok."""
    command = [*prefix, "urspctl", "doctor", "--config", lab.daemon.config_file, "--json"]
    result = (host or lab.gateway).run(command, check=False)
    findings = [finding for finding in json.loads(result.stdout)["findings"] if finding["verdict"] != "ok"]
    assert result.returncode == any(finding["verdict"] == "fault" for finding in findings)
    assert all(finding["remedy"] for finding in findings)
    return findings


def faults(lab, **options):
    return [finding for finding in doctor(lab, **options) if finding["verdict"] == "fault"]


def verdicts(findings):
    return [(finding["check"], finding["verdict"]) for finding in findings]


def chain_with(rule):
    return f"table inet other {{ chain marks {{ type filter hook prerouting priority -150; {rule}; }}; }}"


def test_a_sound_machine_passes_with_and_without_the_daemon(lab):
    lab.daemon.configure()
    ruleset = lab.gateway.nft("list ruleset")
    assert verdicts(doctor(lab)) == [("daemon", "warning")]
    assert lab.gateway.nft("list ruleset") == ruleset

    lab.gateway.sysctl("net.ipv4.conf.all.rp_filter", 1)
    lab.daemon.start(policy=[{"precedence": 1, "match": {"all": True}, "routes": [{"dnn": "internet"}]}])
    lab.host.probe("198.51.100.7")
    assert doctor(lab) == []
    lines = lab.gateway.run(["urspctl", "doctor", "--config", lab.daemon.config_file]).stdout.splitlines()
    assert [line.split()[:2] for line in lines] == [[check, "ok"] for check in CHECKS]
    assert verdicts(doctor(lab, host=lab.gateway.acting_as(uid=65534))) == [("kernel", "warning")]


def test_the_remedy_for_forwarding_works(lab):
    lab.gateway.sysctl("net.ipv4.ip_forward", 0)
    lab.gateway.sysctl("net.ipv6.conf.all.forwarding", 0)
    lab.daemon.configure()
    found = [finding for finding in doctor(lab) if finding["check"] == "forwarding"]
    assert verdicts(found) == [("forwarding", "fault"), ("forwarding", "warning")]
    for finding in found:
        lab.gateway.sysctl(*finding["remedy"].split(",")[0].removeprefix("sysctl ").split("="))
    assert verdicts(doctor(lab)) == [("daemon", "warning")]

    lab.gateway.sysctl("net.ipv4.ip_forward", 0)
    lab.daemon.configure({"lan": None})
    assert faults(lab) == []


def test_mistakes_in_the_configuration_are_named(lab):
    lab.daemon.configure({"lan": ["eth9"]}, policy="rules:\n  - precedense: 1\n")
    policy, link = doctor(lab)[:2]
    assert policy["verdict"] == "fault" and "precedense" in policy["text"]
    assert link["verdict"] == "warning" and "eth9" in link["text"]

    lab.daemon.configure({"mark-mast": 1})
    (fault,) = faults(lab)
    assert "urspd.yaml:" in fault["text"] and "mark-mask" in fault["text"]


@pytest.mark.lab(modem=False)
def test_the_modem_is_checked(lab):
    lab.daemon.start()
    assert verdicts(doctor(lab)) == [("modem", "fault")]
    lab.modem.start()
    wait_until(lambda: doctor(lab) == [], "the modem")
    lab.modem.set_state(registered=False)
    wait_until(lambda: verdicts(doctor(lab)) == [("modem", "warning")], "the loss of the network")


def test_marks_in_nftables_rules(lab):
    lab.daemon.configure()
    for rule, expected in {
        "meta mark set meta mark & 0xff00ffff | 0x40000": None,
        "meta mark & 0x3f00 == 0x100 accept": None,
        "meta l4proto udp meta mark set ct mark": None,
        "meta mark 0xca6c ct mark set meta mark": None,
        "ip daddr 255.255.255.255 accept": None,
        "tcp dport 80 meta mark set 1": "sets the whole mark",
        "meta mark set 0x10000000": "bits 0x10000000",
        "meta mark set meta mark & 0xf0ffffff": "bits 0x0f000000",
        "ct mark set ct mark | 0x80000000": "bits 0x80000000",
        "meta mark & 0x03f00000 == 0 accept": "bits 0x03000000",
        "ct mark & 0x30000000 { 0, 0x10000000 } accept": "bits 0x30000000",
    }.items():
        lab.gateway.nft(f"flush ruleset\n{chain_with(rule)}")
        texts = [finding["text"] for finding in doctor(lab) if finding["check"] == "marks"]
        assert len(texts) == bool(expected), rule
        assert all(expected in text and "inet other marks" in text for text in texts), rule


def test_the_daemon_reports_an_overlap_and_the_suggested_mask_ends_it(lab):
    def problems():
        return lab.daemon.ctl("status")["problems"]

    lab.gateway.ip(
        "rule add pref 50 not fwmark 0xca6c lookup 7", "rule add pref 60 fwmark 0x100/0x3f00 lookup 7"
    )
    lab.gateway.nft(chain_with("meta mark set meta mark | 0x80000000"))
    lab.daemon.start()
    in_firewall = "nftables chain inet other marks uses bits 0x80000000 of mark-mask 0xff000000"
    wait_until(lambda: problems() == [in_firewall], "the overlap in the firewall")
    lab.gateway.ip("rule add pref 70 fwmark 0x1000000/0x3000000 lookup 7")
    in_routing = "IPv4 routing rule 70 uses bits 0x03000000 of mark-mask 0xff000000"
    wait_until(lambda: problems() == [in_routing, in_firewall], "the overlap in routing")
    assert lab.daemon.log.count(in_firewall) == lab.daemon.log.count(in_routing) == 1

    found = faults(lab)
    assert [fault["text"] for fault in found] == [in_routing, in_firewall]
    assert "mark-mask: 0x00ff0000" in found[0]["remedy"]
    lab.gateway.nft("delete table inet other")
    wait_until(lambda: problems() == [in_routing], "the end of the overlap")

    lab.daemon.stop()
    lab.daemon.cleanup()
    lab.daemon.start({"mark-mask": "0x00ff0000"})
    assert faults(lab) == []


@pytest.mark.parametrize(
    "config, prefix, named",
    [
        ({}, WITHOUT_BPF, "CAP_BPF"),
        ({}, ["setpriv", "--bounding-set=-perfmon,-sys_admin", "--inh-caps=-all"], "CAP_PERFMON"),
        ({}, ["setpriv", "--bounding-set=-net_admin", "--inh-caps=-all"], "CAP_NET_ADMIN"),
        ({"pin-dir": "/run/pins"}, [], "BPF file system"),
    ],
)
def test_what_is_missing_is_named_in_one_line(lab, config, prefix, named):
    lab.daemon.configure(config)
    assert named in faults(lab, prefix=prefix)[0]["text"]
    start = lab.gateway.run([*prefix, "urspd", "--config", lab.daemon.config_file], check=False)
    assert start.returncode == 1
    (line,) = start.stderr.splitlines()
    assert named in line


def test_its_trials_leave_nothing(lab):
    def traces():
        views = [
            "ls -R /sys/fs/bpf",
            "bpftool net show",
            f"bpftool cgroup show {lab.gateway.cgroup}",
            "tc qdisc",
        ]
        return [lab.gateway.run(view).stdout for view in views]

    lab.daemon.configure()
    before = traces()
    assert faults(lab) == []
    assert traces() == before


def test_programs_that_the_verifier_refuses_fail_the_start_with_its_last_words(lab):
    source = lab.dir / "refused.c"
    source.write_text('__attribute__((section("tc"))) int refused(char* context) { return context[999]; }')
    lab.unsteered.run(["clang", "-target", "bpf", "-O2", "-c", source, "-o", lab.dir / "refused.o"])
    lab.daemon.configure()
    command = ["urspd", "--config", lab.daemon.config_file, "--bpf-object", lab.dir / "refused.o"]
    start = lab.gateway.run(command, check=False)
    (line,) = start.stderr.splitlines()
    assert start.returncode == 1 and "prog 'refused'" in line and "invalid bpf_context access off=999" in line
