"""Recognising a trace's format, and keeping what was read for the other users and runs that need it."""

import re
from collections import OrderedDict
from collections.abc import Hashable, Iterable
from contextlib import suppress
from pathlib import Path
from threading import Lock
from typing import Any

from starnet.base.errors import InputError
from starnet.formats.account import counted
from starnet.formats.checksum import sha256
from starnet.formats.text import WESTERN, read_text, stream_text
from starnet.mobility.traces.bonnmotion import bonnmotion_movers
from starnet.mobility.traces.gpx import gpx_movers
from starnet.mobility.traces.ids import chosen_id
from starnet.mobility.traces.ns2 import is_ns2, ns2_movers
from starnet.mobility.traces.sumo import sumo_movers
from starnet.mobility.traces.tables import table_movers
from starnet.mobility.traces.track import Movers, TraceFile, Track

_HEAD = 100_000


class _RecentTracks:
    """The values used last, up to a total size. A batch's workers keep it from run to run."""

    def __init__(self, most_bytes: int) -> None:
        self.most_bytes, self._bytes, self._lock = most_bytes, 0, Lock()
        self._items: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            if key not in self._items:
                return None
            self._items.move_to_end(key)
            return self._items[key][0]

    def put(self, key: Hashable, value: Any, size: int) -> None:
        size += 2000  # The key, and the objects around the arrays.
        with self._lock:
            if key not in self._items and size <= self.most_bytes:
                self._items[key] = value, size
                self._bytes += size
            while self._bytes > self.most_bytes:
                self._bytes -= self._items.popitem(last=False)[1][1]


_cache = _RecentTracks(128 * 10**6)


def read_tracks(file: TraceFile, ids: Iterable[str | None]) -> dict[str | None, Track | InputError]:
    """The track that each of `ids` chooses, or what is wrong with it, from at most one pass over the file."""
    source = (file, sha256(file.path))
    tracks = {wanted: _cache.get((source, wanted)) for wanted in ids}
    missing = [wanted for wanted, track in tracks.items() if track is None]
    if not missing:
        return tracks
    movers: Movers = _cache.get(source) or _read_movers(file, missing)
    if movers.size is not None:
        _cache.put(source, movers, movers.size)
    for wanted in missing:
        try:
            tracks[wanted] = track = _chosen_track(file.path, movers, wanted)
            _cache.put((source, wanted), track, track.times.nbytes + track.points.nbytes)
        except InputError as error:
            tracks[wanted] = error
    return tracks


def _chosen_track(path: Path, movers: Movers, wanted: str | None) -> Track:
    if wanted is None and movers.joined:
        with suppress(InputError):  # Rows that make no one path are those of several movers after all.
            return movers.joined()
    name = chosen_id(path, wanted, movers.tracks)
    track = movers.tracks[name]()
    whose = f"id {name!r}, of {counted(len(movers.tracks), 'id')} in the file: " if name else ""
    return track._replace(name=name, used=whose + track.used)


def _read_movers(file: TraceFile, ids: list[str | None]) -> Movers:
    path = file.path
    head = stream_text(path, lambda text: text.read(_HEAD)).lstrip("\ufeff")
    if head.startswith("PK\x03\x04"):
        raise InputError(f"{path}: is a zip archive, such as KMZ or XLSX, which is not read; export it as GPX or CSV")
    is_xml = re.match(r"\s*<", head) is not None
    if file.skip_lines and (is_xml or is_ns2(head)):
        raise InputError(f"{path}: is {'XML' if is_xml else 'an ns-2 file'}, and not a table; remove skip_lines")
    if is_xml:
        root = re.search(r"<(?:\w+:)?(\w+)", re.sub(r"<!--.*?-->", "", head, flags=re.DOTALL))
        if root and root[1] == "kml":
            raise InputError(f"{path}: is KML, which is not read; export the track as GPX, which is, or as a table")
        return gpx_movers(path, head) if root and root[1] == "gpx" else sumo_movers(path, head, ids)
    text = read_text(path, WESTERN)
    if is_ns2(head):
        return ns2_movers(path, text)
    movers = bonnmotion_movers(path, text) if file.columns is None and not file.skip_lines else None
    return movers or table_movers(file, text)
