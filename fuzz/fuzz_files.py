"""Fuzz the readers of files: python fuzz/fuzz_files.py rinex|android|inputs [libFuzzer flags].

`rinex` and `android` give bytes to those readers. `inputs` saves them as a file, opens it as the commands do, and
replays it. Anything but an InputError is a fault.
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
    from ice_ros.formats.inputs import open_inputs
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
    return [gzip.compress(drive.read_bytes()), archive.getvalue(), bag, bag[: len(bag) // 3]]


def main() -> None:
    targets = {"rinex": read_as_rinex, "android": read_as_android, "inputs": read_as_inputs}
    if len(sys.argv) < 2 or sys.argv[1] not in targets:
        sys.exit(__doc__)
    target = targets[sys.argv[1]]
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as scratch, contextlib.suppress(KeyboardInterrupt):
        folder, corpus = Path(scratch), Path(scratch, "corpus")
        corpus.mkdir()
        seeds = [android_samples.SAMPLE.encode(), *rinex_seeds()]
        for number, seed in enumerate(seeds + (packed_seeds(folder) if target is read_as_inputs else [])):
            (corpus / str(number)).write_bytes(seed)
        flags = ["-max_total_time=60", "-timeout=10", *sys.argv[2:]]
        atheris.Setup([sys.argv[0], *flags, str(corpus)], lambda data: target(data, folder))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
