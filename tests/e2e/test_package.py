"""The Debian package, unpacked into a folder. Installing and running it is left to tests/vm."""

import gzip
import re
import subprocess

import pytest

from lab import BUILD_DIR, SOURCE_DIR


def run(*command):
    result = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert result.returncode == 0, result.stdout
    return result.stdout


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    folder = tmp_path_factory.mktemp("package")
    run(SOURCE_DIR / "packaging/make-deb", BUILD_DIR, folder)
    run("dpkg-deb", "--raw-extract", *folder.glob("urspd_*.deb"), folder / "root")
    return folder / "root"


def test_it_holds_all_that_a_router_needs(root):
    for path in """
        etc/urspd/urspd.yaml
        usr/bin/urspctl
        usr/sbin/urspd
        usr/sbin/urspd-qmi
        usr/libexec/urspd/dhcp-hook
        usr/libexec/urspd/urspd-probe
        usr/lib/systemd/system/urspd-qmi.service
        usr/share/dbus-1/system.d/org.urspd.Qmi.conf
        usr/share/dbus-1/system-services/org.urspd.Qmi.service
        usr/share/man/man8/urspd-qmi.8.gz
        usr/lib/systemd/system/urspd.service
        usr/lib/systemd/networkd.conf.d/urspd.conf
        usr/lib/sysusers.d/urspd.conf
        usr/share/bash-completion/completions/urspctl
        usr/share/dbus-1/system.d/org.urspd.conf
        usr/share/dbus-1/interfaces/org.urspd.Provider1.xml
        usr/share/dbus-1/interfaces/org.urspd.Steering1.xml
        usr/share/man/man1/urspctl.1.gz
        usr/share/man/man5/urspd.yaml.5.gz
        usr/share/man/man8/urspd.8.gz
    """.split():
        assert (root / path).is_file(), path
    assert (root / "DEBIAN/conffiles").read_text() == "/etc/urspd/urspd.yaml\n"
    assert {path.name for path in (root / "usr").iterdir()} == {
        "bin",
        "include",
        "lib",
        "libexec",
        "sbin",
        "share",
    }


def test_it_depends_on_every_library_that_it_loads(root):
    depends = re.search("^Depends: (.*)", (root / "DEBIAN/control").read_text(), re.MULTILINE)[1]
    headers = run(
        "objdump", "--private-headers", *root.glob("usr/*bin/*"), root / "usr/libexec/urspd/urspd-probe"
    )
    libraries = set(re.findall(r"NEEDED +(\S+)", headers))
    assert libraries
    owners = run("dpkg-query", "--search", *(f"*-linux-*/{library}" for library in libraries))
    for owner in {line.split(": ")[0] for line in owners.splitlines() if "diversion" not in line}:
        # A library may ask to be depended on by a name that it provides.
        names = run("dpkg-query", "--show", "--showformat=${Package},${Provides}", owner)
        assert set(re.findall(r"(?:^|, ?)([^ ,]+)", names)) & set(re.split("[ ,]", depends)), owner


def test_the_manual_pages_name_every_command_and_option(root):
    def page(name):
        return gzip.decompress((root / f"usr/share/man/{name}.gz").read_bytes()).decode().replace("\\-", "-")

    commands = re.findall(r"^  ([a-z][a-z-]*) ", run(root / "usr/bin/urspctl", "--help"), re.MULTILINE)
    options = re.findall(r"--[a-z-]+", run(root / "usr/sbin/urspd", "--help"))
    keys = re.findall(r"^#([a-z-]+):", (root / "etc/urspd/urspd.yaml").read_text(), re.MULTILINE)
    for name, words in ("man1/urspctl.1", commands), ("man8/urspd.8", options), ("man5/urspd.yaml.5", keys):
        assert words and [word for word in words if f"\\fB{word}\\fR" not in page(name)] == []


@pytest.mark.parametrize("unit", ["urspd.service", "urspd-cleanup.service", "urspd-qmi.service"])
def test_exposure_is_at_most_4(root, unit):
    report = run(
        "systemd-analyze",
        "security",
        "--offline=yes",
        "--threshold=40",
        root / "usr/lib/systemd/system" / unit,
    )
    assert "Unknown" not in report and "ignoring" not in report


def test_a_program_builds_against_the_library(root, tmp_path):
    run(
        "cmake",
        "-G",
        "Ninja",
        "-S",
        SOURCE_DIR / "tests/consumer",
        "-B",
        tmp_path,
        f"-DCMAKE_PREFIX_PATH={root}/usr",
    )
    run("cmake", "--build", tmp_path)
    assert run(tmp_path / "consumer") == "regex: meet\n"
