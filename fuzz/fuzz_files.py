"""Fuzz the readers of files: python fuzz/fuzz_files.py rinex|android|inputs|track [libFuzzer flags].

`rinex` and `android` give bytes to those readers. `inputs` saves them as a file, opens it as the commands do, and
replays it; `track` opens it as a truth. Anything but an InputError is a fault.
"""

import contextlib
import gzip
import io
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

import rinex_samples as samples

with atheris.instrument_imports(include=["ice_ros"]):
    import android_samples

    from ice_ros.errors import InputError
    from ice_ros.formats.files import export
    from ice_ros.formats.files.track import read_truth
    from ice_ros.formats.inputs import open_inputs
    from ice_ros.formats.logs import frame_of
    from ice_ros.formats.rinex.reader import read_rinex
    from ice_ros.formats.ros.bags.writing import write_bag
    from ice_ros.formats.ros.replay import timed_messages


def one_line(message: object) -> None:
    assert "\n" not in str(message), message


def read_as_rinex(data: bytes, _folder: Path) -> None:
    try:
        for _ in read_rinex([data[:100], data[100:]], "input", one_line):
            pass
    except InputError as error:
        one_line(error)


def read_as_android(data: bytes, _folder: Path) -> None:
    android_samples.check(data)


def read_as_inputs(data: bytes, folder: Path) -> None:
    """Beside observations too, so that a navigation file gets as far as the subframe encoder."""
    (folder / "input").write_bytes(data)
    for names, kind in ((["input"], "ublox_dgnss"), (["input", "drive"], "raw")):
        try:
            for _ in timed_messages(open_inputs([folder / name for name in names], warn=one_line), kind):
                pass
            return
        except InputError as error:
            one_line(error)


def read_as_track(data: bytes, folder: Path) -> None:
    (folder / "input").write_bytes(data)
    try:
        read_truth(folder / "input", warn=one_line)
    except InputError as error:
        one_line(error)


def track_seeds(folder: Path) -> list[bytes]:
    table = (
        "time;lat;lon;height (m)\n12.06.2024 10:00:00;45°15'1\"N;9,5;150\n12.06.2024 10:00:01;45.1;9.5;150\n".encode()
    )
    (folder / "input").write_bytes(table)
    track = read_truth(folder / "input")
    return [table, *("\n".join(lines(track)).encode() for lines in export.WRITERS.values())]


def rinex_seeds() -> list[bytes]:
    scaled = samples.event(("G   10   1 L1C", "SYS / SCALE FACTOR"), ("  1 R02 -4", "GLONASS SLOT / FRQ #"))
    titled = ["> EPH E11 INAV\n" + samples.kepler_record("E11"), "> ION G01 LNAV\n    " + samples.glonass_record()[4:]]
    texts = [
        samples.drive(range(2)) + scaled + samples.epoch(3, {"G01": (2e7, (1e8, 1))}),
        samples.rinex2_drive([0]),
        samples.orbits(),
        samples.navigation(*titled, version="4.00"),
    ]
    return [text.encode() for text in texts]


def packed_seeds(folder: Path) -> list[bytes]:
    drive = folder / "drive"
    drive.write_bytes(samples.drive(range(2)).encode())
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writer:
        writer.write(drive, "drive")
    write_bag(folder / "bag", timed_messages(open_inputs([drive]), "ublox"))
    bag = (folder / "bag" / "bag.mcap").read_bytes()
    write_bag(folder / "db", timed_messages(open_inputs([drive])), "sqlite3")
    cut_database = (folder / "db" / "db.db3").read_bytes()[:-100]
    ours = b"".join(frame_of(record).data for record in open_inputs([drive]).records())
    table = b"gps_week,gps_tow_s,speed_mps,yaw_rate_radps\n2304,208800.5,1.0,0.1\n"
    return [gzip.compress(drive.read_bytes()), archive.getvalue(), bag, bag[: len(bag) // 3], cut_database, ours, table]


def main() -> None:
    targets = {"rinex": read_as_rinex, "android": read_as_android, "inputs": read_as_inputs, "track": read_as_track}
    if len(sys.argv) < 2 or sys.argv[1] not in targets:
        sys.exit(__doc__)
    target = targets[sys.argv[1]]
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as scratch, contextlib.suppress(KeyboardInterrupt):
        folder, corpus = Path(scratch), Path(scratch, "corpus")
        corpus.mkdir()
        seeds = track_seeds(folder) if target is read_as_track else [android_samples.SAMPLE.encode(), *rinex_seeds()]
        for number, seed in enumerate(seeds + (packed_seeds(folder) if target is read_as_inputs else [])):
            (corpus / str(number)).write_bytes(seed)
        flags = ["-max_total_time=60", "-timeout=10", *sys.argv[2:]]
        atheris.Setup([sys.argv[0], *flags, str(corpus)], lambda data: target(data, folder))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
