"""The name of a logged episode. A vector environment gives one `output` to all its episodes, and none may be lost."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from os import PathLike
from pathlib import Path

from starnet.simulation.agent_timeline import AgentTimeline
from starnet.storage.output import write_failure


class EpisodeFile:
    """An episode replaces only the file that was there at its start. If another has come, it takes a name beside it."""

    def __init__(self, output: str | PathLike[str], seed: int) -> None:
        self.path, self._seed = Path(str(Path(output)).replace("{seed}", str(seed))), seed
        self._folder = self.path.parent.absolute()  # The caller may change the working directory during the episode.
        self._replaceable = _identity(self.path)

    def finish(self, timeline: AgentTimeline) -> Path:
        """Complete the timeline's file, and return its path."""
        assert timeline.recorder is not None
        names = self._names()
        while True:
            target = self._folder / next(names)
            with _locked(target) as is_ours:
                if is_ours and _identity(target) in (None, self._replaceable):
                    timeline.recorder.writer.rename(target.name)
                    timeline.finish()
                    break
        path = self.path.with_name(target.name)
        if path != self.path:
            warnings.warn(
                f"output: another episode has taken {self.path}, so this one is in {path}; "
                "put {seed} in the name, and give each episode its own seed",
                stacklevel=3,
            )
        return path

    def _names(self) -> Iterator[str]:
        stem, suffix = self.path.stem, self.path.suffix
        yield self.path.name
        yield f"{stem}.seed{self._seed}{suffix}"
        yield from (f"{stem}.seed{self._seed}.{number}{suffix}" for number in count(2))


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


@contextmanager
def _locked(path: Path) -> Iterator[bool]:
    """Whether no other process is finishing an episode at this path, as those of an async environment do at once."""
    lock, is_ours = path.with_name(f"{path.name}.lock"), True
    try:
        lock.touch(exist_ok=False)
    except FileExistsError:
        is_ours = False
    except OSError as error:
        raise write_failure(path, error) from None
    try:
        yield is_ours
    finally:
        if is_ours:
            lock.unlink(missing_ok=True)
