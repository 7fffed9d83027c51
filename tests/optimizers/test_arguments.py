import re

import numpy as np
import plain
import pytest

import starnet

D, G, V = plain.drop(np.random.default_rng(0), 4)
THREE = dict(zip("dgv", plain.drop(np.random.default_rng(0), 4, 3), strict=True), rates=[1, 1, 1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"v": V.T}, "v: has shape (4, 2), but d and g need (2, 4)"),
        ({"d": D[:, None]}, "d: has shape (2, 1)"),
        ({"g": []}, "g: has shape (0,)"),
        ({"g": np.ones(70_000)}, "65,536"),
        ({"g": [1, np.nan, 1, 1]}, "g: holds (nan"),
        ({"v": np.full((2, 4), np.inf)}, "v: holds (inf"),
        ({"v": [[1, 2], [3]]}, "v: must be an array of numbers"),
        ({"d": ["1", "2"]}, "d: must be an array of numbers"),
        ({"rates": [2, -1]}, "rates[1]: must be greater than or equal to 0"),
        ({"rates": [2, np.nan]}, "rates[1]: must be a finite number"),
        ({"rates": 2}, "rates: must be a list"),
        ({"rates": [1] * 33}, "rates: must list at most 32"),
        ({"noise_power": -80}, "noise_power: must be greater"),
        ({"access": "cdma"}, "access: unknown access 'cdma'"),
        ({"surface": "coupld"}, "surface: unknown surface 'coupld'; did you mean 'coupled'?"),
        ({"method": "globl"}, "method: unknown optimizer 'globl'; did you mean 'global'?"),
        ({"sides": ["t", "x"]}, "sides[1]: must be 't' or 'r'"),
        ({"seed": -1}, "seed: must be greater"),
        ({"tolerance": -1}, "tolerance: must be greater"),
        ({"phase_bits": 0}, "phase_bits: must be greater"),
        ({"start": 3}, "start: must be a solution"),
        ({"start": starnet.optimize(D, G[:3], V[:, :3], [1, 1])}, "start: must have finite coefficients for 4"),
        ({"transmit_share": 0.3}, "transmit_share: has no part in the method 'ao'"),
        ({"method": "aligned", "transmit_share": 1.1}, "transmit_share: must be less than or equal to 1"),
        ({"objective": "sumrate"}, "objective: unknown objective 'sumrate'; did you mean 'sum-rate'?"),
        ({"power": 0}, "power: must be greater"),
        ({"power": 1, "power_share": [0.5, 0.4]}, "power_share: the shares sum to 0.9"),
        ({"power": 1, "power_share": [1]}, "power_share: has 1 entries for 2 rates"),
        ({"power": 1, "objective": "sum-rate", "weights": [1, -1]}, "weights[1]: must be greater"),
        ({"power": 1, "objective": "sum-rate", "weights": [0, 0]}, "give some user a weight"),
        (
            {"power": 1, "objective": "sum-rate", "rates": [0, 0], "d": [0, 1e-5], "v": 0 * V, "weights": [1, 0]},
            "no signal reaches user 0",
        ),
        ({"power": 1, "objective": "sum-rate", "rates": [0, 0], "d": [0, 0], "v": 0 * V}, "no signal reaches user 0"),
        ({"power": 1, "objective": "sum-rate", "weights": 2}, "weights: must be a list"),
        ({"g": np.ones((4, 3))}, "d: has shape (2,), but 2 rates and g of shape (4, 3) need (2, 3)"),
        ({"d": np.ones((2, 300)), "g": np.ones((4, 300))}, "1 to 256 antennas"),
        ({"d": np.full((2, 3), np.nan), "g": np.ones((4, 3))}, "d: holds (nan"),
        ({"access": "sdma"}, "sum to 1.5, which must be less than the number of antennas, 1"),
        (THREE, "sides: has 2 entries for 3 rates"),
        ({**THREE, "sides": "ttr", "method": "global"}, "'global' serves one or two users"),
        ({**THREE, "sides": "ttr", "method": "ao-cvxpy"}, "'ao-cvxpy' serves one or two users"),
        ({"method": "ao-cvxpy", "phase_bits": 2}, "continuous surfaces only"),
        ({"d": [1e-5, 0], "v": V * [[1], [0]]}, "no signal reaches user 1"),
        ({"d": [0, 1e-5], "surface": "none"}, "no signal reaches user 0"),
        ({"d": [0, 1e-5], "g": G * [0, 0, 1, 1], "surface": "conventional"}, "no signal reaches user 0"),
        ({"d": [0, 1e-5], "g": G * [0, 0, 1, 1], "surface": "conventional", "sides": "tt"}, "no signal reaches user 0"),
    ],
)
def test_bad_argument_is_named(change, message):
    with pytest.raises(starnet.InputError, match=re.escape(message)):
        starnet.optimize(**{"d": D, "g": G, "v": V, "rates": [2, 2], **change})


def test_array_layout_and_type_do_not_matter():
    expected = starnet.optimize(D, G, V, [2, 2]).total_power
    frozen = np.asfortranarray(V)
    frozen.flags.writeable = False
    solution = starnet.optimize(list(D), G.repeat(2)[::2], frozen, np.array([2, 2]), seed=np.int64(0))
    assert solution.total_power == expected
