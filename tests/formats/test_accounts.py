"""Each file's rows and columns are used, or the user is told that they were not."""

import gzip
import warnings

import numpy as np
import plain
import pytest
from support import cli, dropped, file_warnings, files_read, walking

import starnet
from starnet.checks.model_warnings import foreseen
from starnet.formats.text import stream_text

TRACES = plain.DATA / "traces"


def case(name, **keys):
    return starnet.load_scenario(TRACES / f"{name}.toml", {f"surface.mobility.{key}": keys[key] for key in keys})


def following(folder, text, **keys):
    (folder / "walk.csv").write_text(text)
    return walking({"users.t.mobility": {"kind": "trace", "path": folder / "walk.csv", **keys}})


def said(scenario):
    return "\n".join(warning.message for warning in file_warnings(scenario))


def test_a_minus_sign_turns_an_axis_round():
    scenario = case("z_down")
    np.testing.assert_allclose(scenario.surface.mobility.track().points[:2], [[0, 0, 25], [0, 3, 25]])
    assert "'-z' as z in m (times -1)" in files_read(scenario)["Trace read for the surface"] and not said(scenario)


def test_a_sign_stays_with_its_column_when_latitude_comes_first(tmp_path):
    keys = {"columns": ["time", "−x", "y"], "origin_deg": [-10, 20]}
    track = following(tmp_path, "time,lat,lon\n0,10,20\n1,10.00001,20", **keys).users[0].mobility.track()
    np.testing.assert_allclose(track.points, [[0, 0, 0], [0, -1.106, 0]], atol=1e-3)


def test_a_height_that_is_not_used_is_named_until_the_user_decides():
    (warning,) = [one for one in foreseen(case("height_dropped")) if one.code == "file"]
    assert "does not use column 'altitude'" in warning.message
    for name, height in (("z", 40), ("_", 0)):
        scenario = case("height_dropped", columns=["t", "x", "y", name])
        assert (scenario.surface.mobility.track().points[:, 2] == height).all() and not said(scenario)
    assert "column 'height'" in said(case("height_dropped", columns=["t", "x", "y", "height"]))


@pytest.mark.parametrize(
    ("text", "unused"),
    [
        ("t,x,y,track_id,mode\n0,0,53,7,walk\n1,1,53,7,walk", None),
        ("t,x,y,pos_z\n0,0,53,1\n1,1,53,1", "column 'pos_z'"),
        ("t,x,y,\n0,0,53,1\n1,1,53,1", "column 4"),
        ("-1,0,53\nt,x,y\n0,0,53\n1,1,53", "line 1 above the header"),
        ("t,x,y,up\n" + "\n".join(f"{n},{n},53,{'2' * (n > 400)}" for n in range(700)), "column 'up'"),
    ],
    ids=range(5),
)
def test_every_number_of_a_trace_is_used_or_named(tmp_path, text, unused):
    scenario = following(tmp_path, text, **({"id": 7} if unused is None else {}))
    assert f"does not use {unused};" in said(scenario) if unused else not said(scenario)


def test_the_remedy_for_numbers_above_the_header_ends_the_warning(tmp_path):
    text = "Recorded at\n100,2,5\nt,x,y\n0,0,53\n1,1,53"
    assert "set skip_lines = 2" in said(following(tmp_path, text))
    assert not said(following(tmp_path, text, skip_lines=2))


def test_a_trace_says_whose_rows_it_took_and_in_which_units(tmp_path):
    scenario = following(tmp_path, "t_ms,user,x_cm,y_cm\n0,a,0,5300\n0,b,0,0\n500,a,50,5300", id="a")
    assert files_read(scenario) == {
        "Trace read for user t": "walk.csv: id 'a', of 2 ids in the file: 2 rows in lines 2 to 4, with 't_ms' as time "
        "in ms, 'x_cm' as x in cm, 'y_cm' as y in cm, 'user' as id; they last from 0 to 0.5 s of the run"
    }


def test_the_elevation_of_gpx_is_named(tmp_path):
    points = (f'<trkpt lat="10" lon="20"><ele>30</ele><time>2026-01-01T00:00:0{n}Z</time></trkpt>' for n in (0, 1))
    scenario = following(tmp_path, f"<gpx><trk>{''.join(points)}</trk></gpx>", origin_deg=[10, 20])
    assert "does not use the elevation" in said(scenario)


def test_whole_numbers_of_degrees_are_refused_with_the_unit_that_reads_them():
    with pytest.raises(starnet.InputError, match=r'write "lat \(degE7\)" and "lon \(degE7\)" in columns'):
        starnet.sample_channels(case("degrees_e7"))
    track = case("degrees_e7", columns=["time", "lat (degE7)", "lon (degE7)"]).surface.mobility.track()
    # 0.00001° of latitude at 10° north is 1.106 m.
    np.testing.assert_allclose(track.points, np.outer(track.times, [0, 5 * 1.106, 0]), rtol=1e-4, atol=1e-9)


def test_kml_is_refused_with_a_format_that_is_read():
    with pytest.raises(starnet.InputError, match="is KML, which is not read; export the track as GPX") as error:
        starnet.sample_channels(case("kml_track"))
    assert "SUMO" not in str(error.value)


def test_a_second_curve_and_a_surfaces_other_column_are_named(tmp_path):
    (tmp_path / "curve.csv").write_text("snr,bler,bler_16qam\n0,0.5,1\n10,0.01,0.5")
    (tmp_path / "surface.csv").write_text("T,R,element\n" + "".join(f"0.6j,0.8,{7 - n}\n" for n in range(8)))
    scenario = dropped(
        receiver={"kind": "bler-table", "per_user": {name: {"path": tmp_path / "curve.csv"} for name in "tr"}},
        optimizer={"kind": "fixed", "path": tmp_path / "surface.csv"},
    )
    surface, curve = [warning.message for warning in foreseen(scenario) if warning.code == "file"]
    assert "column 'element'" in surface and "column 'bler_16qam'" in curve
    assert "2 rows in lines 2 to 3, with 'snr' as SINR in dB, 'bler' as BLER" in files_read(scenario)["BLER read for r"]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("declared", [None, "latin-1"])
def test_reading_leaves_no_file_open(tmp_path, pack, declared):
    (tmp_path / "a").write_bytes(pack(b"caf\xe9"))
    streams = []
    assert stream_text(tmp_path / "a", lambda text: streams.append(text) or text.read(), declared) == "café"
    assert all(stream.closed for stream in streams)
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always", ResourceWarning)
        stream_text(tmp_path / "a", lambda text: text.read(), declared)
    assert not found


def test_check_says_what_it_read_and_what_it_left():
    said = " ".join(cli("check", plain.DATA / "traces" / "height_dropped.toml").split())
    assert said.count("height_dropped.csv") == 2 and "[file]" in said and "altitude" in said
