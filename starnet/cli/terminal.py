"""Tables on standard output, and progress on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from starnet.analysis.tables import Table

_LOG_INTERVAL_S = 10.0


def print_tables(tables: "list[Table]") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    # Wide enough that no number is ever cut short, whatever the terminal.
    console = Console(width=10_000, markup=False, highlight=False, emoji=False)
    for title, header, rows, note in tables:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for number, heading in enumerate(header):
            table.add_column(Text(heading), justify="right" if number else "left")
        for row in rows:
            table.add_row(*map(Text, row))
        console.print(Text(title, style="bold"), table, *([Text(note)] if note else []), "", sep="\n")


@contextmanager
def progress_display() -> Iterator[Callable[[int, int, str], None]]:
    """A function that shows work done, its total and a remark: as a bar on a terminal, or else as plain lines."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    first: tuple[float, int] | None = None
    logged_at, last_line = time.monotonic(), ""
    is_terminal = sys.stderr.isatty()
    bar = Progress(BarColumn(20), TextColumn("{task.description}", markup=False), console=Console(stderr=True))
    task = bar.add_task("")

    def show(done: int, total: int, remark: str) -> None:
        nonlocal first, logged_at, last_line
        now = time.monotonic()
        first = first or (now, done)
        if done > first[1] and done < total:
            remark += f", {timedelta(seconds=round((now - first[0]) * (total - done) / (done - first[1])))} left"
        if is_terminal:
            bar.update(task, completed=done, total=total, description=remark)
            bar.start()
        elif now > logged_at + _LOG_INTERVAL_S or not last_line or (done == total and remark != last_line):
            print(remark, file=sys.stderr, flush=True)
            logged_at, last_line = now, remark

    try:
        yield show
    finally:
        if is_terminal and first:
            bar.stop()
