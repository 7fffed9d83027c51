"""Choices and names match as people type them."""

import unicodedata

import numpy as np
import plain
import pytest
from support import assert_same, dropped, walking

import starnet

COMPOSED, DECOMPOSED = (unicodedata.normalize(form, "José") for form in ("NFC", "NFD"))


def test_built_in_choices_take_any_letter_case():
    typed = {
        "radio.access": "OMA",
        "surface.model": "Mode-Switching",
        "optimizer.kind": "AO",
        "channel.wavefront": "Spherical",
        "users.t.modulation": "16QAM",
        "users.t.mobility.kind": "Linear",
        "receiver.kind": "Symbols",
        "ignore_warnings": ["Doppler"],
    }
    lowered = {key: np.char.lower(value).tolist() for key, value in typed.items()}
    assert walking(typed) == walking(lowered)
    channel = plain.drop(np.random.default_rng(0), 4)
    powers = (
        starnet.optimize(*channel, [1, 1], access=access, method=method, sides=sides).total_power
        for access, method, sides in (("OMA", "Global", "TR"), ("oma", "global", "tr"))
    )
    assert len(set(powers)) == 1


@pytest.mark.parametrize(("name", "other"), [(COMPOSED, DECOMPOSED), (DECOMPOSED, COMPOSED)])
def test_a_name_is_found_in_either_unicode_form(run, name, other):
    def referring_to(spelling):
        blockage = {"kind": "random", "link": "ap-user", "user": spelling, "mean_clear_s": 0.02, "mean_blocked_s": 0.02}
        curve = {"sinr_db": [5, 9], "bler": [1, 0]}
        receiver = {"kind": "bler-table", "sinr_db": [6, 8], "bler": [1, 0], "per_user": {spelling: curve}}
        scenario = walking({"users.t.name": name}, duration_s=0.1)
        return scenario.updated(
            {f"users.{spelling}.rate_bps_hz": 1, "channel.blockages": [blockage], "receiver": receiver}
        )

    assert_same(run(referring_to(other)), run(referring_to(name)))


def test_drops_may_be_written_with_an_exponent():
    assert repr(dropped(drops=2.5e5).drops) == "250000"
    for drops in (1.5, np.inf, np.nan, 1e300):
        with pytest.raises(starnet.InputError, match="drops: must be"):
            dropped(drops=drops)
