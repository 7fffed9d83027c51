"""Units, ids, degrees and clocks in every format, and the warnings about them."""

import gzip
import re
import tracemalloc
import unicodedata
from itertools import count

import numpy as np
import plain
import pytest
from scipy.integrate import quad

import starnet
from starnet.mobility import Trace
from starnet.mobility.traces import files, model_warnings, preload

TXY = ["time", "x", "y"]


@pytest.fixture
def trace(tmp_path):
    numbers = count()

    def make(content, name="walk.txt", **keys):
        path = tmp_path / f"{next(numbers)}{name}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return Trace(path=path, **keys)

    return make


def at(trace, *times):
    return trace.trajectory(max(times), None)(np.array(times, float))


def said(*traces, **options):
    return "\n".join(
        warning.message for warning in model_warnings({f"u{k}": one for k, one in enumerate(traces)}, **options)
    )


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def fcd(rows, head=""):
    steps = (f'<timestep time="{t}"><vehicle id="{name}" x="{x}" y="{y}"/></timestep>\n' for t, name, x, y in rows)
    return f"{head}<fcd-export>\n{''.join(steps)}</fcd-export>\n"


def gpx(tracks):
    point = '<trkpt lat="{2}" lon="{1}"><ele>300</ele><time>\n2026-01-01T00:00:{0:02}Z </time></trkpt>'
    body = "".join(
        f"<trk><name>{name}</name><trkseg>{''.join(point.format(*row) for row in rows)}</trkseg></trk>"
        for name, rows in tracks
    )
    return f"<gpx><metadata><name>a</name><time>2020-01-01T00:00:00Z</time></metadata>{body}</gpx>"


IN_MS_AND_CM = [(0, 100, 5300), (2000, 300, 5300)]


@pytest.mark.parametrize("columns", [None, TXY])
@pytest.mark.parametrize(
    "header",
    [
        "time (ms),x (cm),y (cm)",
        "#timestamp [ms],pos_x [cm],pos_y [cm]",
        "t_ms,x_cm,y_cm",
        "# t/ms x/cm y/cm",
        "timeMillis,xCm,yCm",
        "time.ms.,x.cm.,y.cm.",
        "Time in milliseconds,X in centimetres,Y (in cm)",
        "time,x,y\nms,cm,cm",
        "time,x,y\n\n[msec],[cm],[cm]",
        '"time","x","y"\n"ms","cm","cm"',
        "# time x y\n# (ms) (cm) (cm)",
        "Walk 3\nt_ms,x_cm,y_cm\n# the second try",
    ],
)
def test_units_apply_wherever_they_are_given(trace, header, columns):
    walk = trace(table(header, IN_MS_AND_CM), columns=columns)
    np.testing.assert_allclose(at(walk, 0, 1), [[1, 53, 0], [2, 53, 0]])
    assert not said(walk)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Zeit [ms],Ost [cm],Nord [cm]", TXY),
        ("ms,cm,cm", TXY),
        ("# columns: t/ms x/cm y/cm", TXY),
        ("", ["t_ms", "x (cm)", "y/cm"]),
        ("a (ticks),b (px),c (px)", ["t_ms", "x_cm", "y_cm"]),
    ],
)
def test_units_apply_to_columns_that_the_user_names(trace, header, columns):
    walk = trace(table(header, IN_MS_AND_CM), columns=columns)
    np.testing.assert_allclose(at(walk, 1), [[2, 53, 0]])
    assert not said(walk)


def test_with_columns_time_scale_stands_for_the_unit_and_is_never_applied_on_top(trace):
    content = table("t_ms,x_cm,y_cm", IN_MS_AND_CM)
    agreeing, slowed = (trace(content, columns=TXY, time_scale=scale) for scale in (0.001, 0.002))
    assert (at(agreeing, 1)[0, 0], at(slowed, 1)[0, 0]) == (2, 1.5)
    assert not said(agreeing) and "time_scale = 0.002 takes the place" in said(slowed)


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("t,x (furlong),y", TXY, "x in 'furlong', which is unknown"),
        ("t,x (cm),y (cm)", ["t", "x_m", "y_m"], "x in 'cm', but columns gives 'm'"),
        ("t,x (cm),y", None, "y has no unit"),
        ("# positions in centimetres\nt,x,y", None, "mentions cm"),
        ("x,t,y", TXY, "columns takes 'x' for time"),
        ("# times are in ms\n", TXY, "mentions ms"),
    ],
)
def test_a_header_that_cannot_be_followed_is_a_warning(trace, header, columns, message):
    assert message in said(trace(table(header, [(0, 0, 0), (1, 50, 0)]), columns=columns))


def test_units_of_other_things_are_no_warning(trace):
    assert not said(trace("# 5 km/h, every 40 ms, in a hall\nt,x,y,delay (ms),error in cm\n0,0,0,1,1\n1,1,0,2,2\n"))


def test_the_usual_names_win_over_the_others(trace):
    header = "frame,time,time_msec,x,y,pos_x,pos_y,pos_z,lat,lon,height,lane_id,waypoint_id"
    walk = trace(table(header, [(9 * n, n, 7 * n, n, 53, 0, 0, 5, 1, 1, 5, n // 2, n) for n in range(4)]))
    np.testing.assert_allclose(at(walk, 3), [[3, 53, 0]])
    assert not said(walk)


ONE_AFTER_ANOTHER = [(t, 1 + t // 4, t + 20 * (t // 4), 53) for t in range(8)]


@pytest.mark.parametrize("name", ["track_id", "trackId", "Vehicle ID", "ped", "agent_id", "person", "UE"])
def test_usual_id_columns_are_found(trace, name):
    for header, columns in ((f"t,{name},x,y", None), ("a,b,c,d", ["t", name, "x", "y"])):
        content = table(header, ONE_AFTER_ANOTHER)
        assert at(trace(content, id=2, columns=columns), 1)[0, 0] == 25
        with pytest.raises(starnet.InputError, match="holds several ids"):
            at(trace(content + "8,1,8,53\n", columns=columns), 1)


@pytest.mark.parametrize("name", ["node", "name", "tagid", "bird id"])
def test_a_column_that_may_hold_ids_serves_as_one_when_asked(trace, name):
    content = table(f"t,{name},x,y", ONE_AFTER_ANOTHER)
    assert at(trace(content, id=2), 1)[0, 0] == 25
    assert f"line 6: the column {name!r} has 2 values that may be movers" in said(trace(content))
    with pytest.raises(starnet.InputError, match="holds several ids"):
        at(trace(content + "0,3,0,0\n"), 1)


@pytest.mark.parametrize(("header", "columns"), [("t,wer,x,y", None), ("", ["t", "_", "x", "y"])])
def test_a_column_that_changes_where_the_path_jumps_is_a_warning(trace, header, columns):
    assert "all rows make one path" in said(trace(table(header, ONE_AFTER_ANOTHER), columns=columns))
    assert not said(trace(table(header, [(t, t // 4, t, 53) for t in range(8)]), columns=columns))


def test_a_column_id_that_counts_rows_gives_way(trace):
    content = table("id,t,track_id,x,y", [(n, *row) for n, row in enumerate(ONE_AFTER_ANOTHER)])
    assert at(trace(content, id=2), 1)[0, 0] == 25


def test_ids_that_are_one_number_are_joined_only_with_notice(trace):
    joined = trace("t,id,x,y\n0,1,0,0\n1,1.0,1,0\n")
    assert at(joined, 1)[0, 0] == 1 and "'1' and '1.0' are joined" in said(joined)
    assert at(trace("t,id,x,y\n0,1,0,0\n0,1.0,5,0\n1,1,1,0\n1,1.0,6,0\n", id="1.0"), 1)[0, 0] == 6


@pytest.mark.parametrize(("written", "asked"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_ids_match_in_either_unicode_form(trace, written, asked):
    name, wanted = (unicodedata.normalize(form, "Zoë") for form in (written, asked))
    rows = [(0, "bob", 9, 9), (0, name, 0, 0), (1, name, 1, 0)]
    for content in (table("t,id,x,y", rows), fcd(rows), table("t,id,x,y", [*rows[:2], (1, wanted, 1, 0)])):
        assert at(trace(content, id=wanted), 1)[0, 0] == 1
        assert not said(trace(content, id=wanted))


@pytest.mark.parametrize(
    ("name", "other", "is_near"),
    [
        *[("anna", other, True) for other in ("Anna", "anna.", "änna", "anan", "ana", "amna")],
        ("car_1", "car 1", True),
        ("7", "007", True),
        ("anna", "amma", False),
        ("car1", "car2", False),
        ("car1", "car11", False),
        ("100", "101", False),
        ("flow1.10", "flow11.0", False),
        ("flow.1", "flow.10", False),
        ("a", "b", False),
    ],
)
def test_ids_that_nearly_match_are_a_warning(trace, name, other, is_near):
    rows = [(t, other if t == 2 else name, t, 0) for t in range(5)]
    message = said(trace(table("t,id,x,y", rows), id=name))
    assert f"line 4: id {other!r} is nearly {name!r}" in message if is_near else not message


def test_movers_with_similar_names_who_walk_together_are_no_warning(trace):
    rows = [(t, name, t, 0) for t in range(5) for name in ("car_a", "car_b")][:-5]
    assert not said(trace(table("t,id,x,y", [*rows, (9, "car_a", 9, 0)]), id="car_a"))


@pytest.mark.parametrize(
    ("speed", "message"), [(99.9, ""), (100.1, "at 100.1 m/s"), (0.101, ""), (0.099, "than 0.099 m/s"), (0, "")]
)
def test_an_absurd_speed_is_a_warning(trace, speed, message):
    found = said(trace(table("t,x,y", [(0, 0, 0), (1, speed, 0)])))
    assert message in found if message else not found


@pytest.mark.parametrize(
    ("header", "step", "speed", "is_warned_of"),
    [("t", 10, 0.299, True), ("t", 10, 0.301, False), ("t_s", 10, 0.2, False), ("t", 10.5, 0.2, False)],
)
def test_a_slow_walk_in_whole_steps_may_be_in_frames(trace, header, step, speed, is_warned_of):
    walk = trace(table(f"{header},x,y", [(n * step, n * step * speed, 0) for n in range(4)]))
    assert ("set time_scale for frames" in said(walk)) == is_warned_of


def test_a_jump_outside_the_run_is_no_warning(trace):
    walk = trace(table("t,x,y", [(0, -500, 0), (1, 0, 0), (3, 2, 0), (4, 500, 0)]), skip_s=1)
    assert not said(walk, duration_s=2) and "498 m/s from 2 s" in said(walk, duration_s=2.1)


@pytest.mark.parametrize(
    ("header", "columns"),
    [("frame,x,y", None), ("t (frames),x,y", None), ("frame_id,x,y", TXY), ("", ["frame", *"xy"])],
)
def test_frames_without_time_scale_are_a_warning(trace, header, columns):
    content = table(header, [(0, 0, 0), (2, 1, 0)])
    assert "time is in frames" in said(trace(content, columns=columns))
    assert not said(trace(content, columns=columns, time_scale=0.04))


def test_few_repeated_times_are_a_warning_and_more_are_mixed_movers(trace):
    def with_repeats(repeats):
        rows = [(t, t, 0) for t in range(100 - repeats)] + [(t, t, 9) for t in range(repeats)]
        return trace(table("t,x,y", sorted(rows)))

    assert "(5 of 100 rows)" in said(with_repeats(5)) and not said(with_repeats(0))
    np.testing.assert_allclose(at(with_repeats(5), 0, 1.5), [[0, 0, 0], [1.5, 0, 0]])
    with pytest.raises(starnet.InputError, match=r"users\.u0\.mobility: .*movers are mixed"):
        said(with_repeats(6))


@pytest.mark.parametrize(("late_s", "is_shifted"), [(0.0009, False), (0.0011, True)])
def test_movers_that_are_shifted_are_a_warning(trace, late_s, is_shifted):
    first = trace(table("t,id,x,y", [(0, "a", 0, 0), (late_s, "b", 0, 0), (9, "a", 9, 0), (9, "b", 9, 0)]), id="a")
    assert bool(said(first, first.model_copy(update={"id": "b"}))) == is_shifted
    assert not said(first.model_copy(update={"skip_s": late_s}), first.model_copy(update={"id": "b"}))
    assert not said(first, first.model_copy(update={"skip_s": 5}))


LATE = [(10, "a", 0, 0), (12, "b", 0, 0), (14, "a", 4, 0), (16, "b", 4, 0)]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (table("t,id,x,y", LATE), {}),
        (table("t,id,x,y", sorted(LATE, key=lambda row: row[1], reverse=True)), {}),
        (table("t,id,x,y", [(f"2026-01-01 00:00:{t}", *rest) for t, *rest in LATE]), {}),
        (table("frame,id,x,y", [(25 * t, *rest) for t, *rest in LATE]), {"time_scale": 0.04}),
        (table("timestep_time,vehicle_id,vehicle_x,vehicle_y", [(10, "", "", ""), *LATE[1::2]]), {}),
        (fcd(LATE), {}),
        (fcd([(f"12:03:59:{t}", *rest) for t, *rest in LATE]), {}),
        (fcd(LATE[1::2]).replace("\n", '\n<timestep time="10"/>', 1), {}),
        (gpx([("a", [(10, 0, 0)]), ("b", [(12, 0, 0), (16, 4 / 111_319.4908, 0)])]), {"origin_deg": [0, 0]}),
    ],
    ids=range(9),
)
def test_the_file_clock_starts_with_the_file(trace, content, keys):
    keys |= {"id": "b", "clock": "file"}
    np.testing.assert_allclose(at(trace(content, skip_s=3, **keys), 0, 3)[:, 0], [1, 4])
    np.testing.assert_allclose(at(trace(content, hold_last=True, **keys), 0, 2, 3)[:, 0], [0, 0, 1], atol=1e-9)
    with pytest.raises(starnet.InputError, match="enters 2 s after the file's first time"):
        at(trace(content, skip_s=1.9, **keys), 1)


def test_days_are_read_in_a_table_but_a_timecode_is_refused(trace):
    assert at(trace(table("t,x,y", [("24:00:00", 0, 0), ("1:00:00:02", 2, 0)])), 1)[0, 0] == 1
    for stamp in ("10:00:00:12", "10:00:00:050", "2026-01-01 10:00:00:050"):
        with pytest.raises(starnet.InputError, match="has a part too many"):
            at(trace(table("t,x,y", [(stamp, 0, 0)])), 0)


def test_degrees_become_the_arcs_of_the_ellipsoid(trace):
    a, e2 = 6_378_137, 6.69437999014e-3
    for latitude, longitude in [*np.random.default_rng(0).uniform([-80, -179], [80, 179], (10, 2)), (0, 179.9995)]:
        east = (longitude + 0.001 + 180) % 360 - 180
        rows = [(0, latitude + 0.001, longitude), (100, latitude, east)]
        found = at(trace(table("t,lat,lon", rows), origin_deg=[latitude, longitude]), 0, 100)
        phi, step = np.radians([latitude, 0.001])
        meridian = quad(lambda p: a * (1 - e2) / (1 - e2 * np.sin(p) ** 2) ** 1.5, phi, phi + step)[0]
        parallel = a * np.cos(phi) / np.sqrt(1 - e2 * np.sin(phi) ** 2) * step
        np.testing.assert_allclose(np.linalg.norm(found, axis=1), [meridian, parallel], rtol=1e-8)
        np.testing.assert_allclose(found, [[0, meridian, 0], [parallel, 0, 0]], atol=1e-3)


NORTHWARDS = [(0, 20, 10), (1, 20, 10.00001)]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (table("t,Longitude,Latitude", NORTHWARDS), {}),
        (table("t,x (°),y (°)", NORTHWARDS), {}),
        (table("t,x,y\ns,deg,deg", NORTHWARDS), {}),
        (table("t,gpsLng,gpsLat", NORTHWARDS), {"columns": TXY}),
        (table("t,lon,lat", NORTHWARDS), {"columns": ["t", "y", "x"]}),
        (table("", NORTHWARDS), {"columns": ["t", "lon", "lat"]}),
        *[
            (fcd([(t, "v", x, y) for t, x, y in NORTHWARDS], f'<!-- <fcd-output.geo value="{word}"/> -->'), {})
            for word in ("1", "Yes", "TRUE", "on", "x", "T")
        ],
        (gzip.compress(gpx([("", NORTHWARDS)]).encode("utf-16")), {}),
    ],
    ids=range(13),
)
def test_degrees_are_recognised(trace, content, keys):
    np.testing.assert_allclose(at(trace(content, origin_deg=[10, 20], **keys), 1), [[0, 1.106, 0]], atol=1e-3)
    with pytest.raises(starnet.InputError, match="set origin_deg"):
        at(trace(content, **keys), 1)
    with pytest.raises(starnet.InputError, match="with its latitude first"):
        at(trace(content, origin_deg=[20, 10], **keys), 1)


def test_degrees_that_nothing_marks_are_warned_of_and_can_be_converted(trace):
    content = table("t,x,y", NORTHWARDS)
    assert "set origin_deg for degrees" in said(trace(content))
    np.testing.assert_allclose(at(trace(content, origin_deg=[10, 20]), 1), [[0, 1.106, 0]], atol=1e-3)
    for metres in ("t,x,y\n0,20,10\n1,22,10\n", "t,x_m,y_m\n0,20,10\n1,20,10\n", "0 20 10 1 20 10\n"):
        with pytest.raises(starnet.InputError, match="remove origin_deg"):
            at(trace(metres, origin_deg=[10, 20]), 1)


def test_gpx_tracks_without_names_have_numbers(trace):
    walk = trace(gpx([("", [(0, 21, 10)]), ("", NORTHWARDS)]), id=1, origin_deg=[10, 20])
    np.testing.assert_allclose(at(walk, 1), [[0, 1.106, 0]], atol=1e-3)


def test_ns2_events_take_effect_in_order_of_time(trace):
    content = """\
set god_ [God instance]
$ns_ at 6 "$node_(0) setdest 10 9 1";
$ns_ at 0 "$node_(0) setdest 9 0 1" # east
$ns_ at 3 "$node_(0) set X_ 10"
$ns_ at 3 "$god_ set-dist 0 1 2"
$node_(0) random-motion 0
$node_(0) set X_ 0 ;# start
$node_(0) set Y_ 0
"""
    found = at(trace(content), 2.5, 3, 5, 8)
    np.testing.assert_allclose(found[:, :2], [[2.5, 0], [10, 0], [10, 0], [10, 2]])
    assert not said(trace(content))


def test_bonnmotion_in_two_and_three_dimensions(trace):
    flat = "0.0 0 53 4 4 53\n0.0 2 47\n"
    for name in ("a.txt", "a.movements.gz"):
        np.testing.assert_allclose(at(trace(gzip.compress(flat.encode()), name, id=1), 4), [[2, 47, 0]])
    np.testing.assert_allclose(at(trace("#3D\n0 0 53 1 2 2 53 2 4 2 53 3\n"), 1, 3), [[1, 53, 1.5], [2, 53, 2.5]])


@pytest.mark.parametrize(
    ("content", "name", "keys", "message"),
    [
        ("0 0 53\n1 1 53\n", "a.txt", {}, "found no header"),
        ("0 0 53 1 0 0\n1 1 53 1 0 0\n", "a.txt", {}, "found no header"),
        ("0 0 53 4 4\n", "a.movements", {}, "line 1: has 5 values"),
        ("0 0 53\n0 0 53 4 4 53 2 0 0\n", "a.movements", {}, "line 2: time runs backwards, from 4 to 2"),
        ("0 0 53 4 4,5 53\n", "a.movements", {}, "line 1: holds something that is not a number"),
        ("t,x (cm),y\ns,m,m\n0,0,0\n", "a.csv", {}, "line 2: x has two units, cm and m"),
        ("t,x (px),y (px)\n0,0,0\n", "a.csv", {"columns": TXY}, "gives x in 'px'"),
        ("t,lat,x\n0,0,0\n", "a.csv", {}, "gives y in 'deg', but not the other axis"),
        ("t,id,x,y\n0,,,\n1,,,\n", "a.csv", {}, "has no row with a position"),
        ('<gpx><wpt lat="1" lon="1"/></gpx>', "a.gpx", {}, "has no track points"),
        ('<gpx><trk>\n<trkpt lat="1" lon="1"/></trk></gpx>', "a.gpx", {}, "line 2: time is missing"),
        (gzip.compress(fcd(LATE).encode())[:-9], "a.gz", {"id": "a"}, "truncated or damaged gzip"),
    ],
    ids=range(12),
)
def test_what_cannot_be_read_is_refused(trace, content, name, keys, message):
    with pytest.raises(starnet.InputError, match=re.escape(message)):
        at(trace(content, name, **keys), 0)


@pytest.mark.parametrize(("name", "encoding"), [("Zoë", "iso-8859-1"), ("Юра", "windows-1251")])
def test_xml_is_read_in_its_declared_code_page(trace, name, encoding):
    content = fcd([(0, "a", 0, 0), (0, name, 1, 0)], f'<?xml version="1.0" encoding="{encoding}"?>')
    assert at(trace(content.encode(encoding), id=name), 0)[0, 0] == 1


def test_a_stray_byte_changes_no_other_letter(trace):
    rows = [(0, "Zoë", 0, 0), (0, "caf?", 0, 0), (1, "Zoë", 1, 0)]
    for content in (table("t,id,x,y", rows), fcd(rows)):
        assert at(trace(content.encode().replace(b"?", b"\xe9"), id="Zoë"), 1)[0, 0] == 1


def test_sumo_movers_share_one_pass_and_the_others_are_not_kept(trace, monkeypatch):
    content = fcd((t, f"v{k}", t + k, 0) for t in range(100) for k in range(400))
    users = [trace(gzip.compress(content.encode(), 1), id="v0")]
    users += [users[0].model_copy(update={"id": name}) for name in ("v7", "absent")]
    passes, read = [], files.sumo_movers
    monkeypatch.setattr(files, "sumo_movers", lambda *arguments: passes.append(1) or read(*arguments))
    monkeypatch.setattr("starnet.formats.xml_file._PIECE", 2**14)
    tracemalloc.start()
    preload(users)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [at(user, 99)[0, 0] for user in users[:2]] == [99, 106]
    assert len(passes) == 1 and peak < len(content) / 2


def test_the_cache_keeps_to_its_size(trace, monkeypatch):
    monkeypatch.setattr(files, "_cache", files._RecentTracks(300_000))
    content = table("t,id,x,y", [(t, 1, t, 0) for t in range(1000)])
    at(trace(content), 1)
    tracemalloc.start()
    for _ in range(12):
        assert at(trace(content), 999)[0, 0] == 999
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert 100_000 < held < 400_000


def stamped_gpx(*stamps):
    points = (f'<trkpt lat="{10 + n / 1e5}" lon="20"><time>{stamp}</time></trkpt>\n' for n, stamp in enumerate(stamps))
    return f"<gpx><trk><trkseg>\n{''.join(points)}</trkseg></trk></gpx>"


@pytest.mark.parametrize("preamble", [["7 8 9"], ["Heights in feet"], ["1,2,3"] * 300], ids=range(3))
@pytest.mark.parametrize(("header", "columns"), [([], TXY), (["t x y"], None)])
def test_skipped_lines_change_no_position_and_no_line_number(trace, preamble, header, columns):
    content, keys = (
        "\n".join([*preamble, *header, "0 0 53", "2 4 53"]),
        {"columns": columns, "skip_lines": len(preamble)},
    )
    np.testing.assert_allclose(at(trace(content, **keys), 1), [[2, 53, 0]])
    with pytest.raises(starnet.InputError, match=f"line {len(preamble + header) + 3}: x is 'a'"):
        at(trace(content + "\n3 a 53", **keys), 1)


@pytest.mark.parametrize("header", ["t,x (cm),y (cm)", "t,x_cm,y_cm"])
def test_a_unit_in_a_skipped_line_is_a_warning(trace, header):
    assert "mentions cm" in said(trace(table(header, [(0, 0, 0), (1, 50, 0)]), columns=TXY, skip_lines=1))


@pytest.mark.parametrize(
    ("content", "message"),
    [("t,x,y\n0,0,0\n", "is empty below line 5; lower"), (stamped_gpx(), "is XML, and not a table")],
)
def test_skip_lines_is_refused_where_it_cannot_apply(trace, content, message):
    with pytest.raises(starnet.InputError, match=message):
        at(trace(content, skip_lines=5), 1)


def test_a_damaged_row_amid_the_data_is_not_called_a_preamble(trace):
    with pytest.raises(starnet.InputError, match=r"line 4: .* remove the extra one$"):
        at(trace("0,0,0\n1,1,0\n2,2,0\n3,3\n4,4,0\n", columns=TXY), 1)


FOLLOWING = [(0, "a", 0, 53), (1, "a", 1, 53), (1, "b", -5, 53), (3, "a", 3, 53), (3, "b", -3, 53), (4, "b", -2, 53)]


@pytest.mark.parametrize("rows", [FOLLOWING[::-1], sorted(FOLLOWING, key=lambda row: (row[1], -row[0]))])
def test_movers_listed_newest_first_keep_their_timing(trace, rows):
    a, b = (trace(table("t,id,x,y", rows), id=name, clock="file", skip_s=1) for name in "ab")
    assert at(a, 0, 2)[:, 0].tolist() == [1, 3] and at(b, 0, 2)[:, 0].tolist() == [-5, -3]


def test_a_gpx_track_listed_newest_first_is_turned_round(trace):
    walk = trace(stamped_gpx(*(f"2026-01-01T12:00:0{second}Z" for second in (2, 1, 0))), origin_deg=(10, 20))
    np.testing.assert_allclose(at(walk, 0, 2)[:, 1], [2.212, 0], atol=1e-3)


@pytest.mark.parametrize(
    "rows",
    [
        [(3, 1), (2, 1), (2.5, 1), (0, 1)],
        [("23:59:59", 1), ("00:00:01", 1)],
        [(1, 1), (0, 1), (0, 2), (1, 2)],
    ],
    ids=["partly", "midnight", "one mover of two"],
)
def test_a_file_that_is_not_wholly_in_reverse_is_refused(trace, rows):
    with pytest.raises(starnet.InputError, match="time runs backwards"):
        at(trace(table("t,id,x,y", [(*row, n, 0) for n, row in enumerate(rows)]), id=1), 1)


def test_rows_without_a_time_are_frames(trace):
    content, keys = "x (cm),y (cm)\n0,0\n10,0\n30,0\n", {"columns": ["x", "y"]}
    assert at(trace(content, time_scale=0.5, **keys), 0.5, 1)[:, 0] == pytest.approx([0.1, 0.3])
    assert "time is in frames" in said(trace(content, **keys))
    assert "line 5: follows an empty row" in said(trace(content.replace("30", ",\n30"), time_scale=0.5, **keys))


@pytest.mark.parametrize("columns", [["tme", "x", "y"], ["id", "x", "y"], None])
def test_row_numbers_never_stand_in_for_a_time_that_was_not_recognised(trace, columns):
    with pytest.raises(starnet.InputError, match=r'write "time" in the right place .* are time_scale apart'):
        at(trace("when,x,y\n0,0,0\n5,1,0\n", columns=columns, time_scale=0.1), 0.1)


@pytest.mark.parametrize(
    ("name", "rows"),
    [
        ("id", [(0, 1), (1, 1), (2, 2), (3, 2)]),
        ("track_id", [(2, 1), (3, 1), (0, 2), (1, 2)]),
        ("track_id", [(3, 2), (2, 2), (1, 1), (0, 1)]),
        ("track_id", [(0, 1), (1, 1), (1, 2), (3, 2)]),
        ("track_id", [(0, ""), (1, 1), (2, "NaN"), (3, 2)]),
    ],
    ids=["plain", "sorted by id", "newest first", "handed over", "unsure"],
)
def test_ids_that_never_overlap_are_joined_in_the_order_of_time(trace, name, rows):
    walk = trace(table(f"t,{name},x,y", [(t, mover, 2 * t, 53) for t, mover in rows]))
    assert at(walk, 0, 1.5, 3)[:, 0].tolist() == [0, 3, 6] and "joined into one path" in said(walk)


@pytest.mark.parametrize("times", [(0, 2, 1, 3), (0, 1, 1, 2), (0, 3, 1, 2)])
def test_ids_that_overlap_are_not_joined(trace, times):
    rows = sorted((t, n // 2, n, 53) for n, t in enumerate(times))
    with pytest.raises(starnet.InputError, match="holds several ids"):
        at(trace(table("t,track_id,x,y", rows)), 1)


def test_a_row_without_an_id_stops_the_choice_of_one(trace):
    with pytest.raises(starnet.InputError, match="line 3: id is missing"):
        at(trace("t,track_id,x,y\n0,1,0,0\n1,,1,0\n2,1,2,0\n3,2,3,0\n", id=1), 1)


@pytest.mark.parametrize(
    ("content", "keys", "is_warned_of"),
    [
        (stamped_gpx("2026-01-01T12:00:00Z", "2026-01-01T12:01:00Z"), {"origin_deg": (10, 20)}, False),
        (stamped_gpx("2026-01-01T12:00:00Z", "2026-01-01T12:00:01Z"), {"origin_deg": (10, 20), "time_scale": 60}, True),
        ("t (s),x (m),y (m)\n0,0,0\n1,0.01,0\n", {}, False),
        ("t,x (m),y (m)\n0,0,0\n1,0.01,0\n", {}, True),
        ("t,lat,lon\n12:00:00,10,20\n12:01:00,10.00001,20\n", {"origin_deg": (10, 20)}, False),
        (fcd([(0, "a", 0, 0), (10, "a", 2, 0)]), {}, False),
        (fcd([(0, "a", 20, 10), (1, "a", 20.0001, 10)]), {}, True),
        ('$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$ns_ at 0 "$node_(0) setdest 1 0 0.01"\n', {}, False),
    ],
    ids=range(8),
)
def test_a_slow_mover_is_warned_of_only_where_a_unit_is_open(trace, content, keys, is_warned_of):
    assert ("never faster" in said(trace(content, **keys))) == is_warned_of


@pytest.mark.parametrize("zone", ["Z", ".000Z", "+02:00"])
def test_the_hour_24_is_the_start_of_the_next_day(trace, zone):
    stamps = (stamp + zone for stamp in ("2026-12-31T23:59:59", "2026-12-31T24:00:00", "2027-01-01T00:00:01"))
    np.testing.assert_allclose(
        at(trace(stamped_gpx(*stamps), origin_deg=(10, 20)), 1, 2)[:, 1], [1.106, 2.212], rtol=1e-4
    )


@pytest.mark.parametrize("clock", ["24:00:01", "24:01:00"])
def test_a_time_past_the_hour_24_is_refused(trace, clock):
    with pytest.raises(starnet.InputError, match=f"line 3: .*T{clock}Z"):
        at(trace(stamped_gpx("2026-12-31T23:59:59Z", f"2026-12-31T{clock}Z"), origin_deg=(10, 20)), 1)


CONVERTED = (plain.DATA / "traces" / "sumo_converted.csv").read_text()


@pytest.mark.parametrize("name", ["walker", "person:car", "vehicle:car"])
def test_sumos_converted_csv_gives_the_paths_of_its_xml(trace, name):
    keys, times = {"id": name, "clock": "file", "skip_s": 2}, np.arange(15) / 4
    converted = trace(CONVERTED, **keys)
    np.testing.assert_array_equal(at(converted, *times), at(Trace(path=plain.DATA / "sumo_fcd.xml", **keys), *times))
    assert not said(converted)


@pytest.mark.parametrize("keys", [{}, {"id": "car"}])
def test_a_choice_that_leaves_vehicle_or_person_open_follows_the_vehicle_with_a_warning(trace, keys):
    car = trace(CONVERTED, **keys)
    assert at(car, 0.5)[0, 0] == 17.36 and "vehicle is followed; set id" in said(car)


def test_persons_are_read_where_the_columns_of_vehicles_are_empty(trace):
    content = "".join(line for line in CONVERTED.splitlines(keepends=True) if "VEHTYPE" not in line)
    assert at(trace(content, id="car"), 0.5)[0, 1] == 5.9


def test_sumos_own_csv_has_persons_and_vehicles_in_the_same_columns():
    path = plain.DATA / "traces" / "sumo_direct.csv"
    assert at(Trace(path=path, id="walker"), 0, 4)[:, 0].tolist() == [5.2, 10.43]
    with pytest.raises(starnet.InputError, match="movers are mixed"):
        at(Trace(path=path, id="car"), 1)


def test_a_row_of_units_may_be_dashes_and_blanks(trace):
    assert at(trace("t,x,y,track_id\n-,-,-,\n0,0,53,1\n2,4,53,1\n"), 1)[0, 0] == 2
