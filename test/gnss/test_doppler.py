import dataclasses
import gzip
import re

import numpy as np
import pytest
from record_checks import assert_same_records, epochs_of, read_all

from ice_ros.gnss import doppler


@pytest.fixture(scope="module")
def canyon(data):
    return epochs_of(read_all(data / "hk_tst_2019/ublox.m8t.obs.gz")[0])


def turned(epochs):
    return [dataclasses.replace(epoch, doppler_hz=-epoch.doppler_hz) for epoch in epochs]


@pytest.mark.parametrize("step", [1, 30, 300])
def test_in_a_canyon_either_sign_is_found_from_the_first_epoch_wherever_the_log_starts(step, canyon):
    for start in range(0, 1400, 97):
        epochs, warnings = canyon[start::step][:8], []
        assert list(doppler.mended(epochs, pytest.fail)) == epochs
        assert_same_records(list(doppler.mended(turned(epochs), warnings.append)), epochs)
        assert warnings == [doppler.REVERSED]


def test_steps_of_the_clock_do_not_hide_the_sign(canyon):
    stepping = [
        dataclasses.replace(one, pseudorange_m=one.pseudorange_m + 299_792.458 * at)
        for at, one in enumerate(canyon[:4])
    ]
    assert_same_records(doppler.DopplerSign().mend(turned(stepping)), stepping)


def test_a_sign_that_changes_is_followed_and_one_odd_epoch_is_not(canyon):
    stream = [*canyon[:32], *turned(canyon[32:34]), *canyon[34:100], *turned(canyon[100:200])]
    mended = doppler.mended(stream, lambda _: None)
    wrong = [at for at, one in enumerate(mended) if not np.array_equal(one.doppler_hz, canyon[at].doppler_hz, True)]
    assert wrong[:2] == [32, 33]
    assert 100 <= min(wrong[2:]) <= max(wrong) < 135


def test_a_rinex_file_with_the_other_sign_is_mended_with_a_warning(data, tmp_path):
    header, *epochs = re.split(r"(?m)^(?=>)", gzip.decompress((data / "tokyo_2023/rover.obs.gz").read_bytes()).decode())

    def negated(line):
        for at in (35, 99):
            if line[0] != ">" and line[at : at + 14].strip():
                line = f"{line[:at]}{-float(line[at : at + 14]):14.3f}{line[at + 14 :]}"
        return line

    body = "".join(epochs[:10])
    (tmp_path / "usual").write_text(header + body)
    (tmp_path / "other").write_text(header + "".join(map(negated, body.splitlines(keepends=True))))
    records, warnings = read_all(tmp_path / "other")
    assert_same_records(records, read_all(tmp_path / "usual")[0])
    assert "opposite sign" in warnings[0]
