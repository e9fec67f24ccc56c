"""Fuzzes the receivers' protocols. Arguments go to libFuzzer; see docs/streams.md."""

import sys
import tempfile
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

with atheris.instrument_imports(include=["ice_ros"]):
    import stream_fuzzing

LIMITS = ["-max_total_time=300", "-max_len=4096", "-timeout=10", "-rss_limit_mb=1024"]

if __name__ == "__main__":
    # libFuzzer ends the process itself, so the folder stays: it holds the corpus and any input that failed.
    folder = Path(tempfile.mkdtemp(prefix="ice_ros_fuzz_"))
    for number, seed in enumerate(stream_fuzzing.seeds()):
        (folder / f"seed-{number}").write_bytes(seed)
    replaying = any(not argument.startswith("-") for argument in sys.argv[1:])
    corpus = [] if replaying else [str(folder)]
    atheris.Setup([sys.argv[0], *LIMITS, f"-artifact_prefix={folder}/", *sys.argv[1:], *corpus], stream_fuzzing.check)
    atheris.Fuzz()
