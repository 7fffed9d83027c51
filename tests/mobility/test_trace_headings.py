"""A unit in a heading is applied or, where it may mean something else, mentioned. It is never dropped in silence."""

import numpy as np
import pytest

from starnet.mobility import Trace
from starnet.mobility.traces import model_warnings


def read(tmp_path, header):
    (path := tmp_path / "a.csv").write_text(f"{header}\n0,0,5300\n1,50,5300\n")
    trace = Trace(path=path, columns=["time", "x", "y"])
    return trace.trajectory(1, None)(np.array([1.0]))[0], [warning.message for warning in model_warnings({"a": trace})]


@pytest.mark.parametrize("header", ["T,XCm,YCm", "t,posXCm,posYCm", "t {s},x {cm},y {cm}", "t <s>,x <cm>,y <cm>"])
def test_a_unit_at_the_end_of_a_heading_applies(tmp_path, header):
    position, said = read(tmp_path, header)
    np.testing.assert_allclose(position, [0.5, 53, 0])
    assert not said


@pytest.mark.parametrize(
    ("header", "unit"),
    [("t,xcm,ycm", "cm"), ("t,mm_x,mm_y", "mm"), ("t,x_cm_smooth,y_cm_smooth", "cm"), ("timems,x,y", "ms")],
)
def test_a_unit_amid_a_heading_is_mentioned(tmp_path, header, unit):
    position, (said,) = read(tmp_path, header)
    assert position.tolist() == [50, 5300, 0] and "the heading" in said and f"mentions {unit}" in said
