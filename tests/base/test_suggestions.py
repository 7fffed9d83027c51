"""An unknown key points to a real one only when that is near in meaning or spelling."""

import pytest
from support import walking

import starnet


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("radio.subcarriers", "subbands"),
        ("radio.frequency_ghz", "carrier_hz"),
        ("radio.carrier", "carrier_hz"),
        ("radio.bandwith_mhz", "bandwidth_hz"),
        ("ap.tx_power", "power_dbm"),
        ("ap.power_w", "power_dbm"),
        ("surface.num_elements", "elements"),
        ("surface.bits", "phase_bits"),
        ("reconfiguration.period_ms", "period_s"),
        ("trials", "drops"),
        ("optimiser", "optimizer"),
        ("radio.subcarrier_spacing_hz", None),
        ("radio.numerology", None),
        ("radio.noise_density_dbm_hz", None),
        ("ap.height_m", None),
        ("surface.polarisation", None),
        ("channel.coherence_time_s", None),
        ("scheduler", None),
    ],
)
def test_only_a_near_key_is_suggested(key, meant):
    with pytest.raises(starnet.InputError, match=f"did you mean '{meant}'" if meant else "choose from"):
        walking({key: 1})
