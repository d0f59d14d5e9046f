"""The firewalls of the manual, read from their pages, with the modem as the only uplink."""

import re

import pytest

from lab import SOURCE_DIR, wait_until

SERVERS = ["198.51.100.7", "2001:db8:1::7"]


@pytest.mark.lab(wan=False)
@pytest.mark.parametrize("name", ["getting-started", "neighbours"])
def test_first_packets_that_waited_for_their_session_pass_the_firewall(lab, name):
    page = (SOURCE_DIR / f"docs/{name}.md").read_text()
    lab.gateway.nft(re.search(r"```nft\n(.*?)```", page, re.DOTALL)[1].replace("eth1", "lan0"))
    lab.daemon.start(policy=[{"precedence": 255, "match": {"all": True}, "routes": [{"dnn": "internet"}]}])
    lab.modem.behave(hang=True, times=1)
    # Datagrams are sent once, so an answer shows that they were kept.
    flows = [
        (host.flow(server, 5060, "udp"), server) for host in (lab.host, lab.gateway) for server in SERVERS
    ]
    for flow, _ in flows:
        flow.send()
    wait_until(lab.modem.requests)
    lab.modem.resume()
    for flow, server in flows:
        with flow:
            assert flow.receive().path == lab.modem.session(dnn="internet").path(server)
    assert lab.daemon.ctl("status")["problems"] == []
