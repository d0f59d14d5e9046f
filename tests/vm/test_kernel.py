"""What urspd says of a kernel that lacks something, and that Debian's has what the fragment asks for."""

import json
import os
import re
from contextlib import contextmanager
from pathlib import Path

import pytest

from lab import BUILD_DIR

PROGRAMS = BUILD_DIR / "bin"
FRAGMENT = BUILD_DIR / "share/doc/urspd/kernel.config"
SLOW = 300


@pytest.fixture
def config(router, tmp_path):
    file = tmp_path / "urspd.yaml"
    file.write_text(json.dumps({"state-dir": str(tmp_path / "state")}))
    yield file
    router.gateway.run([PROGRAMS / "urspd", "--config", file, "--cleanup"], timeout=SLOW)


def said_of_kernel(router, config):
    command = [PROGRAMS / "urspctl", "doctor", "--config", config, "--json"]
    findings = json.loads(router.gateway.run(command, check=False, timeout=SLOW).stdout)["findings"]
    return [finding for finding in findings if finding["check"] == "kernel"]


def last_words_of_start(router, config):
    start = router.gateway.run([PROGRAMS / "urspd", "--config", config], check=False, timeout=SLOW)
    assert start.returncode == 1
    return start.stderr.splitlines()[-1]


@contextmanager
def without_modules(router, *modules):
    blocked = Path("/run/modprobe.d/blocked.conf")
    blocked.parent.mkdir(exist_ok=True)
    router.gateway.run(["modprobe", "--remove", *modules])
    blocked.write_text("".join(f"install {module} /bin/false\n" for module in modules))
    try:
        yield
    finally:
        blocked.unlink()


def options(text):
    return set(re.findall(r"^CONFIG_(\w+)=[ym]$", text, re.MULTILINE))


def test_debians_kernel_has_the_options_of_the_fragment(router):
    release = os.uname().release
    debian = options(Path(f"/boot/config-{release}").read_text())
    steering, modems = map(options, FRAGMENT.read_text().split("\n# --- Modems"))
    assert {"BPF_JIT", "NF_CONNTRACK_ZONES"} <= steering and "USB_NET_QMI_WWAN" in modems
    assert steering - debian == (set() if release.startswith("6.1.") else {"NFT_OBJREF"})
    # The cloud kernels have no USB.
    assert "cloud" in release or modems - debian == {"RMNET"}


def test_a_jit_that_is_off_is_named_and_the_remedy_works(router, config):
    router.gateway.sysctl("net.core.bpf_jit_enable", 0)
    try:
        (fault,) = said_of_kernel(router, config)
        assert (fault["verdict"], fault["text"]) == ("fault", "the BPF JIT is missing (it is switched off)")
        assert last_words_of_start(router, config).endswith(f"{fault['text']}; {fault['remedy']}")
        router.gateway.sysctl(*fault["remedy"].split(",")[0].removeprefix("sysctl ").split("="))
        assert [finding["verdict"] for finding in said_of_kernel(router, config)] == ["ok"]
    finally:
        router.gateway.sysctl("net.core.bpf_jit_enable", 1)


def test_missing_modules_are_named_by_their_options(router, config):
    with without_modules(router, "nft_limit", "nft_fib_inet", "cls_bpf"):
        named = [finding["remedy"].split()[-1] for finding in said_of_kernel(router, config)]
        assert named == ["CONFIG_NFT_LIMIT", "CONFIG_NFT_FIB_INET", "CONFIG_NET_CLS_BPF"]
        assert last_words_of_start(router, config).endswith("use a kernel with CONFIG_NFT_LIMIT")
