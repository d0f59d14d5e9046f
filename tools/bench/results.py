"""What the benchmark's parts take and give."""

import re
import statistics
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Effort:
    #: How often each contender is measured.
    rounds: int
    #: Scales the amounts of traffic, and the waits.
    scale: float
    #: Chooses rows by their names.
    rows: re.Pattern[str]
    daemon_options: tuple[str, ...]

    def wants(self, row: str) -> bool:
        return bool(self.rows.search(row))

    def of(self, amount: int) -> int:
        return max(2, round(amount * self.scale))


@dataclass(frozen=True)
class Table:
    title: str
    #: By row, then by column.
    rows: dict[str, dict[str, float]] = field(default_factory=dict)

    def text(self) -> str:
        columns = list(dict.fromkeys(column for row in self.rows.values() for column in row))
        lines = [["", *columns]]
        for name, row in self.rows.items():
            lines.append([name, *(number(row[column]) if column in row else "" for column in columns)])
        widths = [max(map(len, column)) for column in zip(*lines)]
        aligned = (
            "  ".join([cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])]) for cells in lines
        )
        return "\n".join([self.title, *aligned])


def number(value: float) -> str:
    return (
        f"{value:,.0f}"
        if value >= 100 or value == int(value)
        else f"{value:.1f}"
        if value >= 10
        else f"{value:.2f}"
    )


def take_turns(rounds: int, contenders: Mapping[str, Callable[[], T]]) -> dict[str, list[T]]:
    """Each round starts with another contender, so that a drifting machine favours none."""
    names = list(contenders)
    samples: dict[str, list[T]] = {name: [] for name in names}
    for turn in range(rounds):
        first = turn % len(names)
        for name in names[first:] + names[:first]:
            samples[name].append(contenders[name]())
    return samples


def medians(samples: Mapping[str, list[float]]) -> dict[str, float]:
    return {name: statistics.median(values) for name, values in samples.items()}


def ratio(numerators: list[float], denominators: list[float]) -> float:
    """The median of the rounds' own ratios."""
    return statistics.median(above / below for above, below in zip(numerators, denominators))
