"""Draws the first rows of the forwarding table as an SVG bar chart."""

from .contenders import CT_MARK, PLAIN, SLOW, URSPD
from .forwarding import few_flows
from .results import Table

_COLOURS = {URSPD: "#1f6fb5", PLAIN: "#8a8f98", CT_MARK: "#c97b3b", SLOW: "#9cc3e6"}
_LABELS = {SLOW: "urspd, fast path off"}
_WIDTH, _LEFT, _LONGEST, _BAR = 660, 150, 460, 17


def _text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y}" {style}>{words}</text>'


def _rates(row: dict[str, float]) -> dict[str, float]:
    """Against plain NAT, from the row's ratios, so that urspd's bar has the table's figure."""
    return {name: row[f"/ {PLAIN}"] / (1 if name == URSPD else row[f"/ {name}"]) for name in _COLOURS}


def draw(table: Table) -> str:
    groups = {name: _rates(table.rows[name]) for name in few_flows() if name in table.rows}
    unit = _LONGEST / max((rate for rates in groups.values() for rate in rates.values()), default=1)
    title = "Small packets forwarded on one core, against plain NAT (longer is better)"
    parts = [_text(10, 22, title, 'font-size="15"')]
    y = 32
    for name, rates in groups.items():
        parts.append(_text(10, y + 18, name, 'font-weight="bold"'))
        y += 25
        for contender, rate in rates.items():
            weight = 'font-weight="bold"' if contender == URSPD else ""
            size = f'width="{rate * unit:.0f}" height="{_BAR - 3}"'
            parts += [
                _text(_LEFT - 8, y + 12, _LABELS.get(contender, contender), f'text-anchor="end" {weight}'),
                f'<rect x="{_LEFT}" y="{y}" {size} fill="{_COLOURS[contender]}"/>',
                _text(_LEFT + rate * unit + 6, y + 12, f"{rate:.2f}", weight),
            ]
            y += _BAR
    frame = f'width="{_WIDTH}" height="{y + 12}" font-family="sans-serif" font-size="12"'
    background = '<rect width="100%" height="100%" fill="white"/>'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>', background, *parts, "</svg>\n"])
