"""One self-contained HTML page about a run, or several on one log. It loads nothing, and its script only zooms."""

import base64
import hashlib
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources
from pathlib import Path

from ice_ros.evaluation import markup, noise_panels, tables, time_panels, track_panels
from ice_ros.evaluation.run_summary import RunSummary, utc_text
from ice_ros.formats.files.output import named_output


def style_sheet() -> str:
    return resources.files(__package__).joinpath("report.css").read_text()


def write_report(path: Path, title: str, runs: Sequence[RunSummary], notes: Iterable[str] = ()) -> None:
    """Up to six finished runs; the first is shown in full. Every text is shown as text."""
    first = runs[0]
    sections = [
        *track_panels.tracks(runs),
        markup.section("Summary", markup.table(tables.table(runs)), wide=len(runs) > 2 or not first.truth),
        *(time_panels.errors(runs) if first.truth else ()),
        *time_panels.estimates(runs),
        *noise_panels.panels(first),
        *time_panels.update_times(runs),
    ]
    period = f"{first.epochs:,} epochs, from {utc_text(first.span_s[0])} to {utc_text(first.span_s[1])} UTC"
    switches = "".join(
        f'<label class="key"><input type="checkbox" id="run{at}" checked> '
        f'<i class="run{at}"></i>{escape(run.label)}</label>'
        for at, run in enumerate(runs)
    )
    script = resources.files(__package__).joinpath("zoom.js").read_text()
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()  # no other script may run
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<title>{escape(title)}</title>
<style>{style_sheet()}</style></head>
<body><h1>{escape(title)}</h1>{"".join(map(markup.text, [*notes, period]))}{f"<nav>{switches}</nav>" * (len(runs) > 1)}
<main>{"".join(sections)}</main><script>{script}</script></body></html>
"""
    with named_output(path) as file:
        file.write(page.encode(errors="backslashreplace"))
