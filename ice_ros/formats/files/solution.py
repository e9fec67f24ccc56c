"""The solution CSV's layout, and a writer that loses no finished row. `formats.files.track` reads it back."""

import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Self

from ice_ros.formats.files.output import is_stream, move_into_place, named_output, plain_name, unused_name
from ice_ros.formats.files.track_table import SOLUTION_VERSION

# Columns are found by name and new ones go at the end.
VERSION = SOLUTION_VERSION
TRUTH_COLUMNS = ("gps_week", "gps_tow_s", "x_m", "y_m", "z_m", "lat_deg", "lon_deg", "h_ell_m")
COLUMNS = (
    *TRUTH_COLUMNS,
    *("cov_ee", "cov_en", "cov_nn", "cov_uu", "status", "cov_eu", "cov_nu", "v_east_mps", "v_north_mps", "v_up_mps"),
    *("satellites_tracked", "satellites_used", "satellites_rejected", "components", "adaptations", "mode"),
    *("format_version", "heading_deg", "heading_sd_deg", "protection_m", "corrections"),
)


class SolutionWriter:
    """Each row reaches the operating system whole, so a kill leaves a readable file.

    Where there is an earlier output, the rows go to NAME.partial.csv, which replaces it only on success. So they do
    where the output is to be packed, or in another format: `convert` then writes it from the finished rows.
    """

    def __init__(self, path: Path, convert: Callable[[Path, Path], object] | None = None) -> None:
        self._destination = path
        self._convert = convert or (_pack if plain_name(path) != path else None)
        self._stream = is_stream(path)
        has_earlier = not self._stream and path.exists() and path.stat().st_size > 0
        self.path = unused_name(path, "partial") if has_earlier else path  # the rows so far
        if self._convert:
            self.path, self._stream = unused_name(plain_name(path).with_suffix(".csv"), "partial"), False
        self.rows = 0
        self._file = self.path.open("ab", buffering=0)
        self._put(",".join(COLUMNS))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._file.closed:
            return
        if failure and not self.rows:
            self.discard()
            return
        self._file.close()
        if failure or self.path == self._destination:
            return
        if self._convert:
            self._convert(self.path, self._destination)
            self.path.unlink()
        else:
            move_into_place(self.path, self._destination)
        self.path = self._destination

    def write(self, row: str) -> None:
        self._put(row)
        self.rows += 1

    def discard(self) -> None:
        """Remove what this writer made; an earlier output stays."""
        self._file.close()
        self.rows = 0
        if not self._stream:
            self.path.unlink(missing_ok=True)

    def _put(self, line: str) -> None:
        data = (line + "\n").encode()
        try:
            while data:  # a disk that is nearly full takes part of a row
                data = data[self._file.write(data) :]
        except OSError as error:
            error.filename = str(self.path)
            raise


def _pack(rows: Path, destination: Path) -> None:
    with rows.open("rb") as source, named_output(destination) as packed:
        shutil.copyfileobj(source, packed)
