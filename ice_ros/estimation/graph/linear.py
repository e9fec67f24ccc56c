"""Factorisations. LAPACK is called directly: at these sizes NumPy's checks cost more than the work."""

from scipy.linalg import lapack

from ice_ros.arrays import Floats


class SolverError(Exception):
    """A factorisation failed, or gave a result that cannot be used."""


def cholesky(covariance: Floats) -> Floats:
    """The lower factor."""
    lower: Floats
    lower, failed = lapack.dpotrf(covariance, lower=True)
    if failed:
        raise SolverError("a covariance is not positive definite")
    return lower


def whitener_of(covariance: Floats) -> Floats:
    inverse: Floats = lapack.dtrtri(cholesky(covariance), lower=True, overwrite_c=True)[0]
    return inverse
