"""Reading inputs whole, and comparing what they gave."""

import dataclasses

import numpy as np

from ice_ros.formats.inputs import open_inputs
from ice_ros.gnss.epoch import Epoch


def read_all(*paths, date=None, **options):
    warnings = []
    return list(open_inputs(paths, date, warnings.append, **options).records()), warnings


def epochs_of(records):
    return [record for record in records if isinstance(record, Epoch)]


def fingerprint(record):
    """Equal for equal records, NaN included."""
    values = (getattr(record, field.name) for field in dataclasses.fields(record))
    return repr([type(record), *(value.tolist() if isinstance(value, np.ndarray) else value for value in values)])


def assert_same_records(found, expected):
    assert len(found) == len(expected)
    for one, other in zip(found, expected, strict=True):
        assert fingerprint(one) == fingerprint(other)
