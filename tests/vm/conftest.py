"""Tests of the installed package. tools/vm/system runs them in a guest."""

import subprocess

import pytest
from machine import Router


@pytest.fixture(scope="session")
def router():
    return Router()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """Shows the journal beside a failure."""
    report = (yield).get_result()
    if report.failed:
        command = ["journalctl", "--lines=60", "--output=short-monotonic"]
        report.sections.append(("journal", subprocess.run(command, capture_output=True, text=True).stdout))
