"""Headings and units, on a table that is no trace."""

from pathlib import Path

import numpy as np
import pytest

from starnet.formats.headings import heading_of
from starnet.formats.table import Wanted, read_table

CURVE = Wanted({"sinr": ("sinr", "snr"), "bler": ("bler",)}, required=("sinr", "bler"))


@pytest.mark.parametrize(
    ("text", "name", "unit"),
    [
        ("Time (µs)", "time", "us"),
        ("time [ms since 1970]", "time", "ms"),
        ("utcTimeMillis", "utc time", "ms"),
        ("x (in)", "x", "inch"),
        ("logged_in", "logged in", None),
        ("vx (m/s)", "vx", "m/s"),
        ("SNR_dB", "snr", "db"),
        ("SNRdB", "snr", "db"),
        ("BLER %", "bler", "%"),
        ("x_speed", "x speed", None),
    ],
)
def test_a_heading_gives_a_name_and_a_unit(text, name, unit):
    assert heading_of(text)[:2] == (name, unit)


@pytest.mark.parametrize(
    "text",
    [
        "snr,bler\ndB,%\n0,50\n2000000,1",
        "snr,bler\n-,-\n0,0.5\n2e6,0.01",
        "snr,bler\n[dB],[-]\n0,0.5\n2e6,0.01",
        "SNR_dB\tBLER_percent\n0\t50\n2,000,000\t1",
    ],
)
def test_units_apply_to_any_table(text):
    cells = read_table(Path("curve.csv"), text, CURVE)
    np.testing.assert_allclose(cells.numbers("sinr", {"db": 1}), [0, 2e6])
    np.testing.assert_allclose(cells.numbers("bler", {"%": 0.01}), [0.5, 0.01])
