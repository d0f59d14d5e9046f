"""The programs use nothing that takes the kernel's own BTF, which this machine's kernel would not show."""

import json
import struct
import subprocess

import pytest

from lab import BUILD_DIR


def output(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def has_core_relocations(file):
    """Their length ends the header of .BTF.ext."""
    [row] = [line for line in output("readelf", "-SW", file).splitlines() if " .BTF.ext " in line]
    offset = int(row.split(".BTF.ext")[1].split()[2], 16)
    _, _, _, header_length, *_, core_length = struct.unpack_from("HBBI6I", file.read_bytes(), offset)
    return header_length >= 32 and core_length > 0


def subprograms(file):
    """The functions that are not attached to anything."""
    rows = [line.split() for line in output("objdump", "--syms", file).splitlines()]
    return {row[-1] for row in rows if "F" in row and ".text" in row}


def uses_of_kernel_btf(file):
    dump = json.loads(output("/usr/sbin/bpftool", "-j", "btf", "dump", "file", file))
    types = {entry["id"]: entry for entry in dump["types"]}

    def named(number):
        entry = types.get(number, {"name": "void"})
        return named(entry["type_id"]) if "type_id" in entry else entry["name"]

    def parameters(function):
        return {named(parameter["type_id"]) for parameter in types[function["type_id"]]["params"]}

    called = subprograms(file)
    functions = [
        entry for entry in types.values() if entry["kind"] == "FUNC" and entry["linkage"] == "global"
    ]
    contexts = set().union(*(parameters(each) for each in functions if each["name"] not in called))
    uses = [
        f"{f['name']} takes a context" for f in functions if f["name"] in called and parameters(f) & contexts
    ]
    uses += [
        f"{entry['name']} is the kernel's" for entry in types.values() if entry.get("linkage") == "extern"
    ]
    return uses + ["CO-RE"] * has_core_relocations(file)


def test_the_programs_need_no_kernel_btf():
    assert uses_of_kernel_btf(BUILD_DIR / "bpf/urspd.bpf.o") == []


@pytest.mark.parametrize(
    "helper, found",
    [
        ("static __attribute__((noinline)) int f(struct __sk_buff* s) { return s->len; }", []),
        (
            "__attribute__((noinline)) int f(const struct __sk_buff* s) { return s->len; }",
            ["f takes a context"],
        ),
        ('extern int f(void*) __attribute__((section(".ksyms")));', ["f is the kernel's"]),
        ("#define f(s) __builtin_preserve_access_index((s)->len)", ["CO-RE"]),
    ],
)
def test_each_use_of_kernel_btf_is_noticed(tmp_path, helper, found):
    source = tmp_path / "sample.c"
    program = '__attribute__((section("tc"))) int program(struct __sk_buff* s) { return f(s) + 1; }'
    source.write_text(f"struct __sk_buff {{ unsigned len; }};\n{helper}\n{program}\n")
    output("clang", "-target", "bpf", "-O2", "-g", "-c", source, "-o", tmp_path / "sample.o")
    assert uses_of_kernel_btf(tmp_path / "sample.o") == found
