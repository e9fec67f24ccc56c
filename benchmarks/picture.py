"""Draws docs/tokyo.png: our track on tokyo_2023, RTKLIB's and the truth, as the report draws them."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from pages import DOCS
from recordings import RECORDINGS, solve_by_rtklib_ex

from ice_ros.evaluation import markup
from ice_ros.evaluation.report import style_sheet
from ice_ros.evaluation.run_summary import RunSummary
from ice_ros.evaluation.track_panels import Plan
from ice_ros.formats.files.track import read_track, read_truth

WHOLE, CLOSE = (440, 560), (640, 560)
CLOSE_UP_M = ((-250.0, 200.0), (-800.0, -400.0))  # east and north
CREDIT = "A drive in Tokyo, 2023, recorded by Taro Suzuki (taroz/ge-gnss-visibility, MIT licence). GNSS alone."
STYLE = """body { margin: 0; padding: 10px; } section { display: flex; } section > svg { width: auto; height: 560px; }
.line.run0 { stroke-width: 2.2; }"""


def page(folder: Path) -> str:
    recording, ours, theirs = RECORDINGS["tokyo"], folder / "ours.csv", folder / "rtklib.pos"
    subprocess.run([sys.executable, "-m", "ice_ros.cli.main", "solve", *recording.files(), "-o", ours], check=True)
    solve_by_rtklib_ex(recording.unpacked_rinex(folder), theirs)
    truth = read_truth(recording.files("truth.csv.gz")[0])
    labels = {"ice_ros": ours, "RTKLIB-EX 2.5, single point": theirs}
    runs = [RunSummary.of_track(label, read_track(path), truth) for label, path in labels.items()]
    epochs = runs[0].accuracy().epochs
    keys = [
        (f"{run.label}: median error {got.median_m:.1f} m ({got.positions} of {epochs} epochs)", f"run{at}")
        for at, run in enumerate(runs)
        for got in [run.accuracy()]
    ]
    plan = Plan(runs)
    pictures = plan.by_run(WHOLE).svg("The drive") + plan.by_run(CLOSE, CLOSE_UP_M).svg("One corner of it")
    body = f"{markup.legend([*keys, ('truth', 'truth')])}<section>{pictures}</section>{markup.text(CREDIT)}"
    return f'<!DOCTYPE html><meta charset="utf-8"><style>{style_sheet()}{STYLE}</style>{body}'


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "page.html").write_text(page(folder))
        flags = "--headless --disable-gpu --no-first-run --disable-background-networking --hide-scrollbars"
        command = ["chromium", *flags.split(), *["--no-sandbox"] * (os.geteuid() == 0), f"--user-data-dir={folder}/p"]
        command += [f"--window-size={WHOLE[0] + CLOSE[0] + 20},{WHOLE[1] + 80}", "--force-device-scale-factor=1.5"]
        command += [f"--screenshot={DOCS / 'tokyo.png'}", (folder / "page.html").as_uri()]
        subprocess.run(command, check=True, capture_output=True)


if __name__ == "__main__":
    main()
