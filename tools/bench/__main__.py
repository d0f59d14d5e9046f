"""Measures urspd beside nftables, and prints medians and ratios."""

import argparse
import json
import os
import platform
import re
import sys
from pathlib import Path

from lab import LabError

from . import bulk, chart, control, forwarding, hooks, liveness, names, stages
from .results import Effort, Table

PARTS = {
    "forwarding": forwarding.measure,
    "bulk": bulk.measure,
    "stages": stages.measure,
    "hooks": hooks.measure,
    "liveness": liveness.measure,
    "control": control.measure,
    "names": names.measure,
    "flowtable": forwarding.beside_flowtable,
}
#: Not every kernel has flowtables.
_USUAL = [part for part in PARTS if part != "flowtable"]
#: The other parts run whole or not at all.
_BY_ROW = ["forwarding", "bulk", "hooks", "liveness"]


def machine() -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    return f"{models[0]}, {os.cpu_count()} cores, Linux {platform.release()}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/benchmark", description=__doc__)
    parser.add_argument(
        "--only", action="append", choices=list(PARTS), help="a part to run; default: all but flowtable"
    )
    parser.add_argument(
        "--rows",
        default="",
        metavar="REGEX",
        help=f"only such rows, of {', '.join(_BY_ROW)} or flowtable",
    )
    parser.add_argument("--rounds", type=int, default=7, help="turns for each contender (default: 7)")
    parser.add_argument("--scale", type=float, default=1, help="a share of the usual traffic, for a trial")
    parser.add_argument("--bpf-object", type=Path, metavar="FILE", help="other BPF programs for the daemon")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures there")
    parser.add_argument("--chart", type=Path, metavar="FILE", help="draw the forwarding rates as SVG")
    arguments = parser.parse_args()
    options = ("--bpf-object", str(arguments.bpf_object.resolve())) if arguments.bpf_object else ()
    effort = Effort(arguments.rounds, arguments.scale, re.compile(arguments.rows), options)

    print(machine())
    tables: list[Table] = []
    try:
        for part in arguments.only or (_BY_ROW if effort.rows.pattern else _USUAL):
            for table in PARTS[part](effort):
                if not table.rows:
                    continue
                print(f"\n{table.text()}", flush=True)
                tables.append(table)
                if arguments.chart and table.title == forwarding.TITLE:
                    arguments.chart.write_text(chart.draw(table))
    except LabError as error:
        print(f"benchmark: {error}", file=sys.stderr)
        return 1
    if not tables:
        parser.error(f"no row matches {effort.rows.pattern}")
    if arguments.json:
        figures = {"machine": machine(), "tables": {table.title: table.rows for table in tables}}
        arguments.json.write_text(json.dumps(figures, indent=2, ensure_ascii=False) + "\n")
    return 0


if __name__ == "__main__":
    sys.exit(main())
