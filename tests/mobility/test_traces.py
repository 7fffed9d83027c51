import gzip
import hashlib
import json
import os
import re
from pathlib import Path

import h5py
import numpy as np
import plain
import pytest
import support

import starnet
from starnet.mobility import Trace

PEDESTRIANS = Path(os.environ.get("STARNET_ETH_PEDESTRIANS", "biwi_eth.txt"))
CLEAN = "time,x,y\n10,1.5,50\n10.5,2.5,-51.25\n12,5.5,53\n"
EXPECTED = [[1.5, 50, 0], [2, -0.625, 0], [2.5, -51.25, 0], [5.5, 53, 0]]
ROWS = CLEAN.split("\n", 1)[1]


@pytest.fixture
def follow(tmp_path):
    def positions(content, times=(0, 0.25, 0.5, 2), **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}" / "walk.csv"
        path.parent.mkdir()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Trace(path=path, **options).trajectory(max(times), None)(np.array(times, float))

    return positions


def stamped(*stamps, delimiter=","):
    rows = zip(["time", *stamps], ["x", 1.5, 2.5, 5.5], ["y", 50, -51.25, 53], strict=True)
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


FORMS = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": ("Gemessen in Köln, 20 °C\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "tabs": CLEAN.replace(",", "\t"),
    "aligning tabs": CLEAN.replace(",", "\t").replace("1.5\t", "1.5\t\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces": "  time (s)  x (m)  y (m)\n" + ROWS.replace(",", "    "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "padded": CLEAN.replace(",", " , "),
    "case and units": "T [s],X (m),y_m\n" + ROWS,
    "other units": "Time (ms),x/cm,y [km]\n0,150,0.05\n500,250,-0.05125\n2000,550,0.053\n",
    "hash": "# " + CLEAN,
    "hash and tab": "#\t" + CLEAN.replace(",", "\t"),
    "hash with spaces": "# time x y\n" + ROWS,
    "title": "Walk 3 of 12, 2026\nsep=,\n\n" + CLEAN,
    "title that names the columns": "Samples of time x and y\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n# a remark\n"),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "index and other columns": ",y,x_speed,t,x\n0,50,,10,1.5\n1,-51.25,a,10.5,2.5\n2,53,,12,5.5",
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "thousands": 'time,x,y\n"1,010",1.5,50\n"1,010.5",2.5,-51.25\n"1,012",5.5,53\n',
    "repeated row": CLEAN + "12,5.5,53\n",
    "epoch": stamped(1797724800, 1797724800.5, 1797724802),
    "iso": stamped("2026-12-31T23:59:59Z", "2026-12-31T23:59:59.5Z", "2027-01-01T00:00:01Z"),
    "zones": stamped("2026-10-25 02:59:59+02:00", "2026-10-25 02:59:59.500+02:00", "2026-10-25 02:00:01+01:00"),
    "clock": stamped("9:59:59", "9:59:59.5", "10:00:01"),
    "minutes": stamped("58:59.0", "58:59.5", "59:01.0"),
    "american": stamped("1/2/2026 11:59:59 AM", "1/2/2026 11:59:59.5 AM", "1/2/2026 12:00:01 PM"),
    "german": stamped("01.02.2026 23:59:59", "01.02.2026 23:59:59,5", "02.02.2026 00:00:01", delimiter=";"),
    "stamps and spaces": stamped("2026-01-02 10:00:00", "2026-01-02 10:00:00.5", "2026-01-02 10:00:02", delimiter=" "),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_reads_the_same_however_it_is_saved(follow, form):
    np.testing.assert_allclose(follow(FORMS[form]), EXPECTED, atol=1e-9)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("above", ["", "Walk of 20 December 2026\n\n", "a,b,c\n"])
def test_columns_name_a_table_without_a_header(follow, delimiter, above):
    np.testing.assert_allclose(follow(above + ROWS.replace(",", delimiter), columns=["t", "x", "y"]), EXPECTED)


def test_id_scale_offset_skip_and_height(follow):
    table = "id,t,x,y,z\n1.0,0,9,9,9\n2.0,100,0,0,1\n1.0,50,9,9,9\n2.0,150,4,2,3\n"
    found = follow(table, [0, 1], id=2, time_scale=0.04, offset_m=[10, 20, 0], skip_s=1)
    np.testing.assert_allclose(found, [[12, 21, 2], [14, 22, 3]])


def test_hold_last_keeps_the_last_position(follow):
    np.testing.assert_allclose(follow(CLEAN, [2, 60], hold_last=True), [[5.5, 53, 0]] * 2)


def test_decimal_settles_an_ambiguous_comma(follow):
    table = "t\tx\ty\n0\t1,500\t0\n2\t1,500\t0\n"
    assert follow(table, decimal=",")[0, 0] == 1.5
    assert follow(table, decimal=".")[0, 0] == 1500


NS2 = """\
$node_(0) set X_ 10.0
$node_(0) set Y_ 20.0
$ns_ at 0.0 "$node_(0) setdest 16.0 28.0 2.0"
# $ns_ at 5.0 "$node_(0) setdest 16.0 28.0 0.0"
$ns_ at 7.0 "$node_(0) setdest 26.0 28.0 1.0"
$ns_ at 9.0 "$node_(0) setdest 18.0 27.0 1.0E0"
$node_(1) set X_ 0.0
$node_(1) set Y_ 0.0
$node_(1) set Z_ 1.5
$ns_ at 2.0 "$node_(1) setdest 0.0 18.0 1.0"
"""


def test_ns2_nodes_walk_pause_and_turn_early(follow):
    found = follow(NS2, [0, 2.5, 6, 8, 9, 9.5, 20], id=0)
    np.testing.assert_allclose(found[:, :2], [[10, 20], [13, 24], [16, 28], [17, 28], [18, 28], [18, 27.5], [18, 27]])
    np.testing.assert_allclose(follow(NS2, [1, 5], id=1), [[0, 0, 1.5], [0, 3, 1.5]])


SUMO = (plain.DATA / "sumo_fcd.xml").read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_sumo_vehicles_and_persons(follow, encoding):
    content = SUMO.encode(encoding)
    np.testing.assert_allclose(
        follow(content, [0, 0.25, 5.5], id="vehicle:car"), [[10.3, -1.6, 0], [13.83, -1.6, 0], [61.6, 8.7, 0]]
    )
    np.testing.assert_allclose(follow(content, [0, 4.5], id="walker"), [[5.2, -4.8, 0], [10.48, -4.8, 0]])
    np.testing.assert_allclose(follow(content, [0.5], id="person:car"), [[4.8, 5.9, 0]])


IDS = "t,id,x,y\n0,ann,0,0\n0,bob,0,0\n2,ann,1,1\n"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (CLEAN + "\n11,0,0\n", {}, "walk.csv, line 6: time runs backwards, from 12 to 11"),
        (CLEAN + "12,0,0\n12,1,1\n", {}, "line 5: time 12 repeats with a new position (2 of 5 rows)"),
        (CLEAN.replace("2.5", ""), {}, "walk.csv, line 3: x is missing"),
        (CLEAN.replace("2.5", "NaN"), {}, "line 3: x is 'NaN', not a number"),
        (CLEAN.replace("2.5", "2.5m"), {}, "line 3: x is '2.5m'"),
        (CLEAN.replace("10.5", ""), {}, "line 3: time is missing"),
        (CLEAN.replace(".", ","), {}, "line 2: has 4 values for 3 columns"),
        ("t x y speed\n0 1 2 3\n2 2 3\n", {}, "line 3: has 3 values for 4 columns"),
        ("0 1\n1 2 3\n2 3 4\n", {"columns": ["t", "x", "y"]}, "line 1: has 2 values for 3 columns"),
        ("0,,\n1,2,3\n2,3,4\n", {"columns": ["t", "x", "y"]}, "line 1: x is missing"),
        ("0,NaN,NaN\n1,2,3\n2,3,4\n", {"columns": ["t", "x", "y"]}, "line 1: x is 'NaN'"),
        ("0,ann,,\n1,ann,2,3\n", {"columns": ["t", "id", "x", "y"]}, "line 1: x is missing"),
        ("0 1 2 3\n2 1 2 3\n", {"columns": ["t", "x", "y"]}, "line 1: has 4 values for 3 columns"),
        (ROWS, {}, "line 1: found no header that names time, x, y"),
        (ROWS, {"columns": ["when", "x", "y"]}, "columns: has 0 columns for time"),
        ("t,x,x,y\n0,1,2,3\n", {}, "line 1: has 2 columns for x"),
        ("t,x,y\n", {}, "has no rows of data"),
        ("", {}, "is empty"),
        ("t,x (deg),y\n0,1,2\n", {}, "gives x in 'deg'"),
        ("t (ms),x,y\n0,1,2\n", {"time_scale": 0.001}, "remove time_scale"),
        ("t\tx\ty\n0\t1,500\t0\n", {}, "line 2: the comma in '1,500' may mark decimals or thousands"),
        (
            stamped("01/02/2026 23:59:59", "02/02/2026 00:00:00", "02/02/2026 00:00:01"),
            {},
            "line 3: '02/02/2026 00:00:00' may be day or month",
        ),
        (stamped("10:00:00", "", "10:00:02"), {}, "line 3: time is missing"),
        (CLEAN.replace("10.5", "#DIV/0!"), {}, "line 3: time is '#DIV/0!'"),
        (CLEAN.replace("10.5", "#####"), {}, "line 3: time is '#####'"),
        (stamped(46095.41667, 46095.41668, 46095.4167), {"hold_last": True}, "set time_scale, to 86400"),
        (IDS + "3,NaN,1,1\n", {"id": "ann"}, "line 5: id is missing"),
        (IDS, {}, "holds several ids; set id to one of ann, bob"),
        (IDS, {"id": "cat"}, "has no id 'cat'; set id to one of ann, bob"),
        (IDS, {"id": "bob"}, "line 3: the trace ends at 0 s"),
        (IDS + "3,,1,1\n", {"id": "ann"}, "line 5: id is missing"),
        (CLEAN, {"id": 1}, "has no id column"),
        (CLEAN, {"time_scale": 0.5}, "walk.csv, line 4: the trace ends at 1 s, before the run does"),
        (NS2.replace("at 9.0", "at -9.0"), {"id": 0}, "line 6: the time is negative"),
        (NS2.replace("26.0 28.0", "26.0"), {"id": 0}, "line 5: is neither"),
        (NS2.replace("$node_(1) set X_ 0.0\n", ""), {"id": 0}, "node 1 has no starting point"),
        (SUMO[:-200], {"id": "walker"}, "broken XML"),
        (SUMO.replace(' x="5.74"', ""), {"id": "walker"}, "line 40: x is missing"),
        (SUMO.replace("<output>", '<output><fcd-output.geo value="true"/>'), {"id": "walker"}, "set origin_deg"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_bad_trace_is_named_with_its_line(follow, content, options, message):
    with pytest.raises(starnet.InputError, match=re.escape(message)):
        follow(content, **options)


def test_trace_is_found_beside_its_scenario_and_its_checksum_is_logged(tmp_path, scenario_file):
    trace = tmp_path / "walk.csv"
    changes = {"users.t.mobility": {"kind": "trace", "path": "walk.csv"}}
    for x in (1, 2):  # A changed file is read again.
        trace.write_text(f"t,x,y\n0,{x},53\n1,{x},53\n")
        with h5py.File(starnet.simulate(starnet.load_scenario(scenario_file, changes), tmp_path / f"{x}.h5")) as file:
            assert json.loads(file.attrs["inputs"]) == {str(trace): hashlib.sha256(trace.read_bytes()).hexdigest()}
            assert file["slots/position"][0, 0, 0] == x


@pytest.mark.skipif(not PEDESTRIANS.exists(), reason="STARNET_ETH_PEDESTRIANS does not name the ETH data")
def test_two_real_pedestrians_run_from_their_file(run):
    trace = {"kind": "trace", "path": PEDESTRIANS, "columns": ["t", "id", "x", "y"], "time_scale": 0.04}
    users = [{"name": str(n), "mobility": trace | {"id": n, "offset_m": [-6, 44, 0]}} for n in (2, 3)]
    log, rows = run(support.walking(duration_s=4.001, users=users)), np.loadtxt(PEDESTRIANS)
    for k, number in enumerate((2, 3)):
        np.testing.assert_allclose(log["position"][::400, k, :2], rows[rows[:, 1] == number][:11, 2:] + [-6, 44])
