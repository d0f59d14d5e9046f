"""That the arm64 guests are what they are said to be. tools/vm/guests chooses one of the last two tests."""

import os
from pathlib import Path

from machine import run


def test_the_processor_is_arm64():
    assert os.uname().machine == "aarch64"


def test_the_kernel_has_btf(router):
    assert Path("/sys/kernel/btf/vmlinux").exists()
    assert "[vmlinux]" in run(router, "bpftool btf list")


def test_the_kernel_has_no_btf(router):
    assert not Path("/sys/kernel/btf/vmlinux").exists()
    assert "[vmlinux]" not in run(router, "bpftool btf list")
