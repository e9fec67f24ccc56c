"""A Solution as a row of the solution CSV. It stands here because `formats` knows nothing of the estimator."""

import math

from ice_ros.estimation.solution import Solution, Status
from ice_ros.formats.files.solution import VERSION


def solution_row(solution: Solution) -> str:
    """The values of `formats.files.solution.COLUMNS`. Update times stay out, so that two runs write the same bytes."""
    if solution.status == Status.NONE:
        estimate = ",,,,,,,,,,none,,,,,"
    else:
        x, y, z = solution.position_ecef_m.tolist()
        (ee, en, eu), (_, nn, nu), (_, _, uu) = solution.covariance_enu_m2.tolist()
        east, north, up = solution.velocity_enu_mps.tolist()
        estimate = (
            f"{x:.4f},{y:.4f},{z:.4f},{solution.lat_deg:.9f},{solution.lon_deg:.9f},{solution.h_ell_m:.4f},"
            f"{ee:.7g},{en:.7g},{nn:.7g},{uu:.7g},{solution.status},{eu:.7g},{nu:.7g},{east:.3f},{north:.3f},{up:.3f}"
        )
    return (
        f"{solution.time.week},{solution.time.tow_s:.6f},{estimate},{solution.satellites_tracked},"
        f"{solution.satellites_used},{solution.satellites_rejected},{len(solution.mixture)},{solution.adaptations},"
        f"{solution.mode},{VERSION},{_cell(round(solution.heading_deg, 3) % 360)},{_cell(solution.heading_sd_deg)},"
        f"{_cell(solution.protection_m)},{solution.corrections}"
    )


def _cell(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.3f}"
