"""The estimator's settings and presets."""

from collections.abc import Mapping
from dataclasses import dataclass

from ice_ros.declarations import override, setting, validate
from ice_ros.errors import SettingsError

ESTIMATORS = ("ice", "l2", "dcs", "mm")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that changes an estimate."""

    estimator: str = setting("ice", "Noise model: ICE, or one of the paper's baselines.", choices=ESTIMATORS)
    input_mode: str = setting(
        "auto",
        "Use raw measurements, the receiver's NMEA fix, or the fix only when there is no raw data.",
        choices=("auto", "raw", "fix"),
    )
    elevation_mask_deg: float = setting(10.0, "Ignore satellites below this elevation.", limits=(0, 60), live=True)
    acceleration_noise: float = setting(
        1.4, "The vehicle's typical horizontal acceleration, in m/s².", limits=(0.01, 100), live=True
    )
    max_coast_s: float = setting(
        120.0, "Give no position after this long without a measurement, and start again.", limits=(1, 600), live=True
    )

    model: str = setting(
        "urban",
        "Motion model, weights and prior mixture: ours, or the paper's (a random walk, equal weights, one Gaussian).",
        choices=("urban", "paper"),
    )
    prior: str = setting(
        "urban",
        "Start from a mixture that knows reflections, or from one Gaussian, which leaves them all to be learnt.",
        choices=("urban", "single"),
    )
    platform: str = setting(
        "car", "A car moves along its x axis; a free platform in any direction.", choices=("car", "free")
    )
    use_doppler: bool = setting(True, "Use Doppler measurements; the paper's model has none.", live=True)
    use_carrier_phase: bool = setting(True, "Use carrier phase measurements.", live=True)
    frequencies: int = setting(2, "Use at most this many of each satellite's frequencies.", limits=(1, 3), live=True)
    weigh_by_quality: bool = setting(True, "Scale and classify residuals by C/N0, elevation and signal type.")
    expect_late_reflections: bool = setting(True, "Give the prior's reflected components a positive mean.")
    estimate_slow_errors: bool = setting(True, "Estimate the ionosphere's level and slope, and each satellite's bias.")
    multipath_correlation_s: float = setting(
        2.5, "How long a pseudorange's error lasts while driving; 0 takes errors as white.", limits=(0, 600)
    )
    choice_rounds: int = setting(
        1, "Choose components again this often in an epoch; 0 judges by the prediction alone.", limits=(0, 20)
    )
    lag_epochs: int = setting(
        0, "This many past epochs stay in iSAM2, and choose their components again at each update.", limits=(0, 100)
    )
    window_signals: int = setting(
        600, "Check the position against this many past pseudoranges; 0 does not.", limits=(0, 10_000)
    )

    z_threshold: float = setting(
        3.0, "T_r: reject a residual this many deviations from its component.", limits=(1, 100)
    )
    reject_whole_signals: bool = setting(False, "One observable that fails the z-test takes the others with it.")
    outlier_threshold: int = setting(200, "T_c: cluster once more outliers than this wait.", limits=(20, 100_000))
    significance: float = setting(0.05, "Of the tests that decide whether a cluster is merged.", limits=(1e-6, 0.5))
    max_components: int = setting(
        10, "The mixture's largest size; the prior's components always stay.", limits=(1, 100)
    )
    refine_after: int = setting(
        500, "Refit the components once this many inliers wait; 0 never does.", limits=(0, 100_000)
    )
    mixture_memory: int = setting(
        20_000, "The mixture forgets all but about this many residuals; 0 forgets none.", limits=(0, 10**9)
    )
    dcs_phi: float = setting(1.4, "The DCS baseline's kernel width Φ.", limits=(0.01, 1000))

    def __post_init__(self) -> None:
        validate(self)

    @classmethod
    def from_preset(cls, preset: str = "default", values: Mapping[str, object] | None = None) -> "Settings":
        """A preset with `values` on top; a value may be text."""
        if preset not in PRESETS:
            raise SettingsError(f"setting preset is {preset!r}: choose from {', '.join(PRESETS)}")
        return override(cls(), {**PRESETS[preset], **(values or {})})


PRESETS: dict[str, dict[str, object]] = {
    "default": {},
    "paper": {
        "model": "paper",
        "use_doppler": False,
        "frequencies": 1,
        "estimate_slow_errors": False,
        "multipath_correlation_s": 0.0,
        "choice_rounds": 2,
        "window_signals": 0,
        "z_threshold": 3.0,
        "reject_whole_signals": True,
        "outlier_threshold": 1000,
        "significance": 0.05,
        "max_components": 20,
        "refine_after": 0,
        "mixture_memory": 0,
        "dcs_phi": 1.0,
    },
}
