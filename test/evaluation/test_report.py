import base64
import hashlib
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest

from ice_ros.estimation.solution import REJECTED, Mode, Residuals, Solution, Status
from ice_ros.evaluation import run_summary, tables
from ice_ros.evaluation.report import write_report
from ice_ros.evaluation.run_summary import RunSummary
from ice_ros.formats.files.track import Track
from ice_ros.gnss.geodesy import enu_rotation, geodetic_to_ecef
from ice_ros.gnss.signals import System, satellite_id
from ice_ros.gnss.time import GpsTime
from ice_ros.ice.mixture import Mixture

HOSTILE = '</title><script>document.title="run"</script><img src=x> & "quoted"'
POINT = geodetic_to_ecef(0.8, 0.2, 100.0)
TRUTH = Track("point", np.zeros(1), POINT[None], np.full((1, 3), np.nan))
MIXTURE = Mixture([0.8, 0.2], [[0, 0], [9, 0]], [np.eye(2), 9 * np.eye(2)])


def summary(epochs, label="ICE", truth=TRUTH):
    """One metre east of the truth, but 70 m at one epoch. The first has no position."""
    run, east, rng = RunSummary(label, truth), enu_rotation(0.8, 0.2)[0], np.random.default_rng(1)
    run.add(Solution(GpsTime(2318, 0.0), Status.NONE, Mode.RAW, MIXTURE, Residuals.empty((HOSTILE, "phase"))))
    for at in range(1, epochs):
        values = rng.normal(size=(4, 2)) + [[0, 0], [0, np.nan], [9, 0], [30, 0]]  # noqa: RUF005
        residuals = Residuals(
            (HOSTILE, "phase"),
            satellite_id(System.GPS, 1) + np.arange(4),
            *np.ones((2, 4)),
            values,
            np.array([0, 0, 1, REJECTED]),
        )
        position = POINT + east * (70 if at == 77 else 1)
        run.add(
            Solution(
                GpsTime(2318, at / 10), Status.FIX, Mode.RAW, MIXTURE, residuals, position, covariance_enu_m2=np.eye(3),
                satellites_used=3, satellites_rejected=1, adaptations=at // 20, update_time_s=0.002,
            )
        )  # fmt: skip
    run.finish()
    return run


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attrs}

    def handle_data(self, data):
        self.texts.append(data)


def test_a_long_run_stays_bounded_and_keeps_its_worst_error(tmp_path):
    run = summary(20_000)
    assert len(run.timeline) <= run_summary.MAX_TIMELINE_ROWS
    assert sum(len(each.values) for each in run.residuals) <= run_summary.MAX_RESIDUALS
    assert len(run.adaptations) <= run_summary.MAX_ADAPTATIONS
    assert run.adaptations[0].number == 1
    assert run.adaptations[-1].number > 990
    assert np.nanmax(run.timeline["error_m"]) == pytest.approx(run.accuracy().max_m) == pytest.approx(70)
    assert run.update_ms(0.5) == pytest.approx(2, rel=0.011)
    write_report(tmp_path / "r.html", "long", [run])
    assert (tmp_path / "r.html").stat().st_size < 300_000


@pytest.mark.parametrize("epochs", [1, 2, 50])
@pytest.mark.parametrize("truth", [TRUTH, None])
def test_sections_follow_what_is_known(tmp_path, epochs, truth):
    write_report(tmp_path / "r.html", "short", [summary(epochs, truth=truth)])
    html = (tmp_path / "r.html").read_text()
    assert ("Error over time" in html) == bool(truth)
    assert ("There is no position" in html) == (epochs == 1 and not truth)
    assert not re.search(r"\b(nan|inf)\b", html)


def rendered(page, tmp_path):
    """The page as Chromium holds it once its script has run."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    command = [chromium, *flags.split(), "--disable-component-update", f"--user-data-dir={tmp_path / 'profile'}"]
    command += ["--no-sandbox"] * (os.geteuid() == 0) + ["--dump-dom", page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def test_chromium_shows_every_chart_and_text_stays_text(tmp_path):
    write_report(tmp_path / "r.html", HOSTILE, [summary(100, HOSTILE), summary(100, "L2")], [HOSTILE + "\udcff"])
    page = Page(rendered(tmp_path / "r.html", tmp_path))
    assert not {"img", "link", "iframe"} & set(page.tags)
    assert not {"src", "href"} & page.attributes
    assert page.texts.count(HOSTILE) >= 5
    assert [page.tags.count(tag) for tag in ("script", "rect", "table")] == [1, 14, 2]
    assert {"Tracks", "Error over time", "East, north and up errors", "Claimed accuracy", "70.00"} <= set(page.texts)
    assert {"G01", "G02", "G03"} <= set(page.texts)


def test_the_track_zooms_under_the_pages_own_policy(tmp_path):
    write_report(tmp_path / "r.html", "zoom", [summary(100)])
    click = """const chart = document.querySelector("svg[data-limits]"), box = chart.getBoundingClientRect();
    chart.dispatchEvent(new MouseEvent("dblclick", { clientX: box.x + 300, clientY: box.y + 200 }));"""
    digest = base64.b64encode(hashlib.sha256(click.encode()).digest()).decode()
    html = (tmp_path / "r.html").read_text().replace("script-src", f"script-src 'sha256-{digest}'")
    (tmp_path / "r.html").write_text(html.replace("</body>", f"<script>{click}</script></body>"))
    zoomed = re.search(
        r'class="zoomed".*?<svg[^>]* width="(\d+)"[^>]* viewBox="(.*?)"', rendered(tmp_path / "r.html", tmp_path)
    )
    assert float(zoomed[2].split()[2]) == pytest.approx(int(zoomed[1]) / 6)


def northwards(times_s, quality, protection_m=2.0):
    """At 1 m/s along the meridian, and 3 m east of it."""
    east, north, _ = enu_rotation(0.8, 0.2)
    details = np.column_stack(np.broadcast_arrays(protection_m, 0, 1, 9, quality))
    return Track("t", times_s, POINT + np.outer(times_s, north) + 3 * east, np.ones((len(times_s), 3)), True, details)


def test_a_track_is_coloured_by_quality_and_broken_at_a_gap(tmp_path):
    track = northwards(np.array([0.0, 1, 2, 3, 4, 60, 61, 62]), [4, 4, 4, 4, 4, 4, 6, 6])
    write_report(tmp_path / "r.html", "gap", [RunSummary.of_track("t", track, None)])
    lines = dict(re.findall(r'class="line (\w+) bold" d="(.*?)"', (tmp_path / "r.html").read_text()))
    assert {style: re.sub("[^ML]", "", steps) for style, steps in lines.items()} == {"fixed": "MLLLLM", "coast": "MLL"}


def test_rmse_protection_and_wrong_fixes():
    track = northwards(np.arange(5.0), [4, 4, 5, 1, 1], protection_m=[3.1, 3.1, 4, 4, np.nan])
    got = tables.figures(RunSummary.of_track("t", track, TRUTH))
    expected = {"east_rmse_m": 3, "north_rmse_m": 6**0.5, "rmse_m": 15**0.5, "up_rmse_m": 0, "protected": 0.5}
    expected |= {"wrongly_fixed": 1, "fixed": 0.4, "float": 0.2, "coast": 0}
    assert {name: got[name] for name in expected} == pytest.approx(expected, abs=1e-5)
