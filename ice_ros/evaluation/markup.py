"""The pieces of a report's page. Every text is escaped here, so what came from an input stays text."""

from collections.abc import Iterable, Iterator, Sequence
from html import escape

from ice_ros.evaluation.run_summary import RunSummary

HALF, WIDE = (536, 420), (1100, 230)  # sizes of charts
MAX_RUNS = 6  # the style sheet has a colour and a switch for each
_COMPONENT_COLOURS = 10


def styled(runs: Sequence[RunSummary]) -> Iterator[tuple[RunSummary, str]]:
    """Last first, so that the first is drawn on top."""
    return ((run, f"run{at}") for at, run in reversed(list(enumerate(runs))))


def component_style(component: int) -> str:
    return f"c{component % _COMPONENT_COLOURS}"


def section(heading: str, *parts: str, wide: bool = False) -> str:
    return f'<section class="{"wide" if wide else "half"}"><h2>{escape(heading)}</h2>{"".join(parts)}</section>\n'


def text(words: str) -> str:
    return f"<p>{escape(words)}</p>"


def legend(keys: Iterable[tuple[str, str]]) -> str:
    return "<p>" + "".join(f'<span class="key"><i class="{s}"></i>{escape(words)}</span>' for words, s in keys) + "</p>"


def table(rows: list[list[str]]) -> str:
    tags = ["th"] + ["td"] * len(rows)
    cells = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in zip(tags, rows, strict=False))
    return "<table>" + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"
