"""Each benchmark records its rows before it asserts its target."""

import json
import os
from collections import defaultdict

import pytest

from .publish import DOCS, hardware, publish, table

_TABLES = defaultdict(list)


@pytest.fixture
def record(benchmark):
    def add(name, row):
        _TABLES[name].append(row)
        benchmark.extra_info.update(json.loads(json.dumps(row, default=float)))

    return add


def _cell(value):
    if isinstance(value, str | int):
        return value
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _plot(rows):
    from matplotlib.figure import Figure

    figure = Figure((7, 0.9 + 0.7 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for shift, key, colour in ((-0.2, "Plain loop, s", "#9aa5b1"), (0.2, "unmix, s", "#0072b2")):
        seconds = [row[key] for row in rows]
        bars = axes.barh(
            [i + shift for i in range(len(rows))], seconds, 0.38, color=colour, label=key[:-3]
        )
        axes.bar_label(bars, [f"{_cell(value)} s" for value in seconds], padding=3)
    axes.set_yticks(range(len(rows)), [f"{row['Scene']} ({row['Back end']})" for row in rows])
    axes.set(
        xscale="log", xlabel=f"seconds for 50 runs ({hardware()})", ylim=(len(rows) - 0.4, -0.6)
    )
    axes.margins(x=0.15)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper right")
    figure.savefig(DOCS / "speed.png", dpi=110)


def pytest_terminal_summary():
    for name, rows in _TABLES.items():
        publish(name, table(list(rows[0]), [map(_cell, row.values()) for row in rows]))
    if os.environ.get("EDAA_PUBLISH") and "plain-loop" in _TABLES:
        publish("hardware", f"Measured on: {hardware()}.")
        _plot(_TABLES["plain-loop"])
