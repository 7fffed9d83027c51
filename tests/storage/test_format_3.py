"""A result in format 3, as it was first stored, opens whole without its plug-ins."""

import sys

import numpy as np
import plain
import pytest
from support import contents, process

import starnet
from starnet.storage.earlier_releases import marks_of

PATH = plain.DATA / "format_3.h5"


def test_it_opens_whole_and_its_pairs_keep_half_of_the_band_each():
    stored = {name: values for name, values in contents(PATH).items() if "/" in name}
    with starnet.open_results(PATH) as tree:
        assert tree.attrs["format_version"] == 3 and len(stored) > 30
        for name, values in stored.items():
            np.testing.assert_array_equal(tree[name], values.astype(str) if values.dtype == object else values, name)
    least = np.fmin(stored["slots/sinr"], np.fmin.reduce(stored["slots/sic_sinr"], axis=1))
    np.testing.assert_allclose(starnet.summarize(PATH)["ergodic_rate"], np.log2(1 + least).mean(axis=0) / 2)


@pytest.mark.slow
def test_a_process_without_its_plug_ins_reports_it(tmp_path):
    process(sys.executable, "-m", "starnet", "report", PATH, "-o", tmp_path / "a.html")
    assert all(kind in (tmp_path / "a.html").read_text() for kind in ("noma-pairs", "resonant"))


def test_a_run_with_every_later_dataset_opens_whole():
    path = plain.DATA / "format_3_streams.h5"
    stored = {name: values for name, values in contents(path).items() if "/" in name}
    with starnet.open_results(path) as tree:
        assert {"slots/common_sinr", "slots/eavesdropper_rate", "slots/turn", "packets/fate"} <= stored.keys()
        for name, values in stored.items():
            np.testing.assert_array_equal(tree[name], values.astype(str) if values.dtype == object else values, name)
    np.testing.assert_allclose(starnet.summarize(path)["goodput"], stored["slots/delivered_rate"].mean(axis=0))


def test_an_earlier_releases_marks_come_from_its_keys_and_not_from_its_text():
    sweep = """
    users = [{ name = "link_adaptation" }]
    [sweep]
    "radio.access" = ["NOMA", "RSMA"]
    points = [{ name = "multicast", estimation.kind = "codebook" }, { ap = { power_dbm = 0 } }]
    """
    assert marks_of({"scenario": sweep}) == ["has_fixed_power", "has_rsma", "has_long_term_csi"]
    assert marks_of({"scenario": '[sweep]\n"link_adaptation.table" = [1, 2]'}) == ["has_chosen_rates"]
