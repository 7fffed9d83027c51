"""Following a few vehicles of a large SUMO simulation."""

import gzip
import json
import shutil
from xml.parsers import expat

import starnet
from benchmarks.measure import WALK, Figure, command, seconds, settings, walk

_VEHICLES = 1000
_LINE = (
    '        <vehicle id="veh{k}" x="{x:.2f}" y="{y:.2f}" angle="90.00" type="DEFAULT_VEHTYPE" speed="1.00" '
    'pos="{x:.2f}" lane="A0B0_1" slope="0.00"/>\n'
)


def _write(path, megabytes):
    with path.open("w") as file:
        file.write("<fcd-export>\n")
        step = 0
        while step < 2 or file.tell() < megabytes * 1e6:
            vehicles = "".join(_LINE.format(k=k, x=step + k / 100, y=53 - 6 * (k % 2)) for k in range(_VEHICLES))
            file.write(f'    <timestep time="{step}.00">\n{vehicles}    </timestep>\n')
            step += 1
        file.write("</fcd-export>\n")
    return path


def _following(path, **vehicles):
    traces = {
        f"users.{user}.mobility": {"kind": "trace", "path": str(path), "id": f"veh{k}"} for user, k in vehicles.items()
    }
    return {"duration_s": 0.001} | traces


def _peak_mb(folder, path):
    keys = f'{{kind = "trace", path = {json.dumps(str(path))}, id = "veh0"}}'
    changes = settings({"duration_s": 0.001, "users.t.mobility": keys})
    return command("run", WALK, *changes, "-o", folder / "run.h5", "--force")[1]


def _visit_every_element(path):
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: None
    with path.open("rb") as file:
        parser.ParseFile(file)


def sumo(folder):
    small, large, packed = _write(folder / "small.xml", 0), _write(folder / "large.xml", 256), folder / "large.xml.gz"
    with large.open("rb") as source, gzip.open(packed, "wb", compresslevel=1) as target:
        shutil.copyfileobj(source, target)

    def reading(path, **vehicles):
        return seconds(lambda: starnet.sample_channels(walk(_following(path, **vehicles))))

    reading(small, t=0)
    one_s = reading(large, t=0)
    yield Figure("one vehicle from 256 MB of SUMO output", one_s, "s")
    yield Figure(
        "against a parser that does nothing", one_s / seconds(lambda: _visit_every_element(large)), "x", most=2
    )
    yield Figure("two vehicles, against one", reading(large, t=2, r=3) / one_s, "x", most=1.3)
    yield Figure("gzipped, against plain", reading(packed, t=0) / one_s, "x", most=1.5)
    _peak_mb(folder, small)  # The first run may compile.
    base_mb, peak_mb = _peak_mb(folder, small), _peak_mb(folder, large)
    yield Figure("peak memory of the whole run", peak_mb, "MB")
    yield Figure("more than with a file of two steps", peak_mb - base_mb, "MB", most=25)


BENCHMARKS = {"sumo": sumo}
