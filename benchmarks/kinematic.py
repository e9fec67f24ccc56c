"""With a base station, beside RTKLIB's kinematic mode: how many epochs are fixed, and how many of them wrongly."""

import gzip
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pages import Rows
from recordings import RTKLIB_OPTIONS, data_folder

from ice_ros import open_inputs
from ice_ros.evaluation.accuracy import WRONG_FIX_M, errors_of
from ice_ros.formats.files.track import DETAILS, QUALITIES, Track, read_track, read_truth
from ice_ros.gnss.base import BaseEpoch

ICE_ROS = (sys.executable, "-m", "ice_ros.cli.main")
_RESOLUTIONS = {"continuous": [], "instantaneous": ["-i"], "fix and hold": ["-h"]}


@dataclass(frozen=True)
class Pair:
    folder: str
    rover: str
    base: str
    position: str = ""  # where the base's own is missing or metres wrong
    orbits: str = ""


PAIRS = {
    "Kamakura": Pair(
        "kamakura_2021", "septentrio.obs.gz", "base.obs.gz", "35.326681912,139.466071726,46.5007", "SEPT2650.nav.gz"
    ),
    "Nagoya, static": Pair(
        "static_nagoya_2024", "rover.obs.gz", "base.obs.gz", "35.134707705,136.977577939,104.8530", "base.nav.gz"
    ),
    "Corrib, static": Pair("galway_corrib_static", "rover.ubx.gz", "base.ubx.gz"),
    "Corrib, a walk": Pair("galway_corrib_walk", "rover.ubx.gz", "base.ubx.gz"),
}


def run(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def as_rinex(source: Path, into: Path) -> list[Path]:
    """The observations, and then the orbits if a u-blox log has any."""
    plain = into / source.name.removesuffix(".gz")
    plain.write_bytes(gzip.decompress(source.read_bytes()))
    if plain.suffix != ".ubx":
        return [plain]
    converted = [plain.with_suffix(".obs"), plain.with_suffix(".nav")]
    run("convbin", "-r", "ubx", "-v", "3.03", "-od", "-os", "-o", converted[0], "-n", converted[1], plain)
    return [path for path in converted if path.exists()]


def tracks(rover: list[Path], base: Path, position: str, scratch: Path) -> dict[str, Track]:
    given = ["--base-position", position] if position else []
    run(*ICE_ROS, "solve", *rover, "--base", base, *given, "--output", scratch / "ours.csv")
    found = {"ice_ros": read_track(scratch / "ours.csv")}
    if position:
        place = ["-l", *position.split(",")]
    else:
        records = open_inputs(rover, base=[base]).records()
        places = (one.antenna_ecef_m for one in records if isinstance(one, BaseEpoch))
        place = ["-r", *next(one for one in places if one is not None)]
    observations, *orbits = (path for source in rover for path in as_rinex(source, scratch))
    (scratch / "options.conf").write_text(RTKLIB_OPTIONS)
    files = [observations, *as_rinex(base, scratch), *orbits]
    for name, flags in _RESOLUTIONS.items():
        output = scratch / "rtklib.pos"
        run("rnx2rtkp", "-k", scratch / "options.conf", "-p", 2, "-m", 15, *flags, *place, "-o", output, *files)
        found[name] = read_track(output)
    return found


def counts(track: Track, truth: Track) -> tuple[int, int, int]:
    """Of the epochs that the truth covers: all, the rightly fixed and the wrongly fixed."""
    errors = errors_of(track, truth)
    assert track.details is not None
    fixed_m = errors.horizontal_m[errors.covered & (track.details[:, DETAILS.index("quality")] == QUALITIES["fixed"])]
    return int(errors.covered.sum()), int(np.sum(fixed_m <= WRONG_FIX_M)), int(np.sum(fixed_m > WRONG_FIX_M))


def row(name: str, rover: list[Path], base: Path, position: str, truth: Path, scratch: Path) -> list[str]:
    found = [counts(track, read_truth(truth)) for track in tracks(rover, base, position, scratch).values()]
    epochs = found[0][0]
    return [name, f"{epochs:,}", *(f"{right / epochs:.1%} / {wrong}" for _, right, wrong in found)]


def simulated_row(scratch: Path) -> list[str]:
    log, truth = scratch / "canyon.ubx", scratch / "canyon.truth.csv"
    run(*ICE_ROS, "simulate", "--base", "--duration", 600, "--rate", 1, "--output", log)
    run(*ICE_ROS, "solve", log, "--base", scratch / "canyon.base.rtcm3", "--output", scratch / "ours.csv")
    epochs, right, wrong = counts(read_track(scratch / "ours.csv"), read_truth(truth))
    return ["A simulated canyon", f"{epochs:,}", f"{right / epochs:.1%} / {wrong}", *["not run"] * len(_RESOLUTIONS)]


def rows(scratch: Path) -> Rows:
    table = [["Pair", "Epochs", "ice_ros", *(f"RTKLIB, {name}" for name in _RESOLUTIONS)]]
    for name, pair in PAIRS.items():
        folder, own = data_folder(pair.folder), Path(tempfile.mkdtemp(dir=scratch))
        rover = [folder / file for file in (pair.rover, pair.orbits) if file]
        table.append(row(name, rover, folder / pair.base, pair.position, folder / "truth.csv.gz", own))
    return [*table, simulated_row(scratch)]
