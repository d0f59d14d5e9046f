"""What CMake makes of its switches and of the libraries that it finds. Nothing is compiled."""

import json
import os
import subprocess

import pytest

from lab import SOURCE_DIR

PARTS = {
    "URSPD_BENCHMARK": ["urspd-load"],
    "URSPD_MAN": ["man", "share/man/man8", "share/doc/urspd/manual"],
    "URSPD_UNITS": ["lib/systemd/system", "lib/systemd/networkd.conf.d", "lib/sysusers.d"],
}


def configure(folder, *options, **environment):
    command = ["cmake", "-G", "Ninja", "-S", SOURCE_DIR, "-B", folder, "-DBUILD_TESTING=OFF", *options]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)


def targets_and_destinations(folder, *options):
    api = folder / ".cmake/api/v1"
    (api / "query").mkdir(parents=True, exist_ok=True)
    (api / "query/codemodel-v2").touch()
    result = configure(folder, *options)
    assert (result.returncode, result.stderr) == (0, "")
    replies = lambda kind: [json.loads(file.read_text()) for file in api.glob(f"reply/{kind}-*.json")]
    installed = {each.get("destination") for reply in replies("directory") for each in reply["installers"]}
    return {reply["name"] for reply in replies("target")} | installed


def test_each_switch_leaves_out_its_part_alone(tmp_path):
    found = targets_and_destinations(tmp_path, *(f"-D{switch}=OFF" for switch in PARTS))
    assert {"urspd", "urspctl", "sbin", "share/dbus-1/system.d"} <= found
    assert "SCDOC" not in (tmp_path / "CMakeCache.txt").read_text()
    every = {name for names in PARTS.values() for name in names}
    for switch, names in PARTS.items():
        before, found = found, targets_and_destinations(tmp_path, f"-D{switch}=ON")
        assert (found - before) & every == set(names)


@pytest.mark.parametrize(
    "name, version, wanted",
    [("fmt", "8.1.1", "9 to 12"), ("fmt", "13.0.0", "9 to 12"), ("Boost", "1.74.0", "1.81 or later")],
)
def test_an_unsupported_version_is_one_line(tmp_path, name, version, wanted):
    (tmp_path / f"{name}Config.cmake").touch()
    (tmp_path / f"{name}ConfigVersion.cmake").write_text(f"set(PACKAGE_VERSION {version})")
    result = configure(tmp_path / "build", f"-D{name}_DIR={tmp_path}")
    assert result.returncode != 0 and result.stderr.count("CMake Error") == 1
    assert f" urspd needs {name} {wanted}, and found {version}\n" in result.stderr


@pytest.mark.parametrize(
    "name, version, wanted",
    [
        ("libbpf", "0.8.0", "1.1 or later"),
        ("ModemManager", "1.18.2", "1.20 or later"),
        ("sdbus-c++", "1.1.0", "1.2 to 2"),
        ("sdbus-c++", "3.0.0", "1.2 to 2"),
    ],
)
def test_an_unsupported_version_from_pkg_config_is_one_line(tmp_path, name, version, wanted):
    (tmp_path / f"{name}.pc").write_text(f"Name: {name}\nDescription: none\nVersion: {version}\n")
    result = configure(tmp_path / "build", PKG_CONFIG_PATH=str(tmp_path))
    assert result.returncode != 0 and result.stderr.count("CMake Error") == 1
    assert f" urspd needs {name} {wanted}, and found {version}\n" in result.stderr
