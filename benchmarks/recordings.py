"""The real recordings that the benchmarks read, and RTKLIB's solution of them."""

import gzip
import math
import os
from dataclasses import dataclass
from pathlib import Path

RTKLIB_OPTIONS = "pos1-ionoopt=brdc\npos1-tropopt=saas\npos1-navsys=61\n"


def data_folder(name: str) -> Path:
    folder = Path(os.environ.get("ICE_ROS_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data") / name
    if not folder.is_dir():
        raise SystemExit(f"there is no folder {folder}: set ICE_ROS_DATA")
    return folder


@dataclass(frozen=True)
class Recording:
    name: str
    folder: str
    inputs: str  # patterns, with the observations first
    as_rinex: str = ""  # the same for RTKLIB, where the inputs are not RINEX
    own_fix: str = ""

    def files(self, patterns: str = "") -> list[Path]:
        folder = data_folder(self.folder)
        return [path for pattern in (patterns or self.inputs).split() for path in sorted(folder.glob(pattern))]

    def unpacked_rinex(self, into: Path) -> list[Path]:
        packed = self.files(self.as_rinex)
        for path in packed:
            (into / path.stem).write_bytes(gzip.decompress(path.read_bytes()))
        return [into / path.stem for path in packed]


def rtklib_command(rinex: list[Path], output: Path) -> list[str]:
    """Single point, all systems, a 15° mask, broadcast ionosphere and Saastamoinen."""
    options = output.with_suffix(".conf")
    options.write_text(RTKLIB_OPTIONS)
    return ["rnx2rtkp", "-k", str(options), "-p", "0", "-m", "15", "-o", str(output), *map(str, rinex)]


def solve_by_rtklib_ex(rinex: list[Path], output: Path) -> None:
    """The same settings in the RTKLIB-EX fork, which keeps the epochs that 2.4.3 drops for their residuals."""
    import pyrtklib5 as rtklib

    options, no_time = rtklib.prcopt_default, rtklib.gtime_t()
    options.mode, options.navsys, options.elmin = rtklib.PMODE_SINGLE, 61, math.radians(15)
    options.ionoopt, options.tropopt = rtklib.IONOOPT_BRDC, rtklib.TROPOPT_SAAS
    files = (rtklib.filopt_t(), list(map(str, rinex)), len(rinex), str(output))
    rtklib.postpos(no_time, no_time, 0, 0, options, rtklib.solopt_default, *files, "", "")


RECORDINGS = {
    one.name: one
    for one in (
        Recording("berlin", "berlin_potsdamer_2016", "ublox.m8t.obs.gz brdc*"),
        Recording("tokyo", "tokyo_2023", "rover.obs.gz rover.nav.gz"),
        Recording("tst_f9p", "hk_tst_2021", "*f9p*.obs.gz hk*", own_fix="*f9p*.nmea.gz"),
        Recording("tst_m8t", "hk_tst_2021", "*GEJ.obs.gz hk*", own_fix="*GEJ.nmea.gz"),
        Recording("tst_2019", "hk_tst_2019", "ublox.m8t.obs.gz hk*"),
        Recording("tst_novatel", "hk_tst_2021", "novatel*.obs.gz hk*"),
        Recording("tst_phone", "hk_tst_2021", "xiaomi*.obs.gz hk*"),
        Recording("pixel5", "gsdc_mtv_pixel5_2021", "pixel5.obs.gz hour*"),
        Recording("kamakura", "kamakura_2021", "septentrio.obs.gz SEPT*"),
        Recording("galway", "galway_renville_2018", "rover.ubx.gz", as_rinex="rover.obs.gz rover.nav.gz"),
        Recording("tst_pixel4", "hk_tst_2021", "google*.obs.gz hk*"),
        Recording("tst_p40", "hk_tst_2021", "huawei*.obs.gz hk*"),
        Recording("mk_novatel", "hk_mongkok_2021", "novatel*.obs.gz hk*"),
        Recording("mk_m8t", "hk_mongkok_2021", "*GEJ.obs.gz hk*"),
        Recording("mk_phone", "hk_mongkok_2021", "xiaomi*.obs.gz hk*"),
        Recording("tst_note8", "hk_tst_2021", "samsung*.obs.gz hk*"),
    )
}
