"""Tables on standard output, and progress on standard error."""

import codecs
import io
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from starnet.kernels.compiling import COMPILING, watching_compilation

if TYPE_CHECKING:
    from starnet.analysis.reports.tables import Table

_LOG_INTERVAL_S = 10.0
_ENOUGH_TO_ESTIMATE_S = 1.0
_PLAIN = {"−": "-", "≤": "<=", "≥": ">=", "≈": "~", "→": "->", "×": "x", "…": "...", "–": "-", "∞": "inf"}


def print_any_letter() -> None:
    """Write a letter that the output's encoding lacks as an escape, as when Windows redirects it in cp1252."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="starnet")


def _stand_in(error: Any) -> tuple[str, int]:
    letters = error.object[error.start : error.end]
    return "".join(_PLAIN.get(letter) or ascii(letter)[1:-1] for letter in letters), error.end


codecs.register_error("starnet", _stand_in)


def print_tables(tables: "list[Table]") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def cell(text: str) -> Text:
        """Escapes are put in first, so that columns still line up."""
        return Text(text.encode(console.encoding, "starnet").decode(console.encoding))

    # Wide enough that no number is ever cut short, whatever the terminal.
    console = Console(width=10_000, markup=False, highlight=False, emoji=False)
    for title, header, rows, note in tables:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for number, heading in enumerate(header):
            table.add_column(cell(heading), justify="right" if number else "left")
        for row in rows:
            table.add_row(*map(cell, row))
        console.print(Text(title, style="bold"), table, *([Text(note)] if note else []), "", sep="\n")


class _Estimate:
    """The time left, from the pace so far. Time spent waiting, as for the compiler or a queue, does not count."""

    def __init__(self) -> None:
        self._worked_s, self._since = 0.0, time.monotonic()
        self._first_done: int | None = None
        self._is_waiting = False

    def wait(self, is_waiting: bool) -> None:
        now = time.monotonic()
        if self._first_done is not None and not self._is_waiting:
            self._worked_s += now - self._since
        self._since, self._is_waiting = now, is_waiting

    def left(self, done: int, total: int) -> timedelta | None:
        self.wait(self._is_waiting)
        self._first_done = done if self._first_done is None else self._first_done
        if not self._first_done < done < total or self._worked_s < _ENOUGH_TO_ESTIMATE_S:
            return None
        return timedelta(seconds=round(self._worked_s * (total - done) / (done - self._first_done)))


class Display:
    """Work done, its total and a remark: as a bar on a terminal, or else as plain lines."""

    def __init__(self) -> None:
        self._estimate, self._bar = _Estimate(), _bar() if sys.stderr.isatty() else None
        self._logged_at, self._last_line, self._remark = time.monotonic(), "", ""
        self._reasons_logged: set[str] = set()

    def __call__(self, done: int, total: int, remark: str, waiting: str | None = None, timed: bool = True) -> None:
        """`waiting` says what the work waits for, if it does. Only `timed` work shows the time left."""
        self._remark = remark
        left = self._estimate.left(done, total) if timed else None
        self._estimate.wait(bool(waiting))
        line = f"{remark}, {waiting}" if waiting else remark if left is None else f"{remark}, {left} left"
        is_due = time.monotonic() > self._logged_at + _LOG_INTERVAL_S or not self._last_line
        if self._bar:
            self._bar.update(self._bar.task_ids[0], completed=done, total=total, description=line)
        elif self._is_new(waiting) or is_due or (done == total and line != self._last_line):
            print(line, file=sys.stderr, flush=True)
            self._logged_at, self._last_line = time.monotonic(), line

    def compiling(self, has_begun: bool) -> None:
        """The notice stays until the next progress, since one kernel follows another."""
        self._estimate.wait(has_begun)
        if has_begun and self._bar:
            line = f"{self._remark}, {COMPILING}" if self._remark else COMPILING
            self._bar.update(self._bar.task_ids[0], description=line, refresh=True)
        elif has_begun and self._is_new(COMPILING):
            print(COMPILING, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar:
            self._bar.update(self._bar.task_ids[0], visible=bool(self._remark), description=self._remark)
            self._bar.stop()

    def _is_new(self, reason: str | None) -> bool:
        if not reason or reason in self._reasons_logged:
            return False
        self._reasons_logged.add(reason)
        return True


def _bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    bar = Progress(BarColumn(20), TextColumn("{task.description}", markup=False), console=Console(stderr=True))
    bar.add_task("starting", total=None)
    bar.start()
    return bar


@contextmanager
def progress_display() -> Iterator[Display]:
    """A display to call with the work done. It says by itself when this process compiles."""
    with closing(Display()) as display, watching_compilation(display.compiling):
        yield display


def print_lines(lines: Mapping[str, str | list[str]]) -> None:
    """Each heading beside the first of its lines, and then an empty line."""
    width = max(map(len, lines), default=0)
    for heading, texts in lines.items():
        for number, text in enumerate([texts] if isinstance(texts, str) else texts):
            print(f"{'' if number else heading:<{width}}  {text}")
    print()
