"""`starnet init`: a study of the gallery, to start from."""

import re
import textwrap
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from starnet.base.errors import InputError
from starnet.base.names import suggestion
from starnet.cli.options import Force

_PACKAGE = Path(__file__).parent.parent
# A wheel holds a copy of the repository's folder.
GALLERY = _PACKAGE / "gallery" if (_PACKAGE / "gallery").is_dir() else _PACKAGE.parent / "scenarios"
_WIDTH = 100


def init(
    name: Annotated[Path | None, typer.Argument(help="The file to write. By default the study's own name.")] = None,
    study: Annotated[str, typer.Option("--from", metavar="STUDY", help="The study of the gallery to copy.")] = "walk",
    list_studies: Annotated[bool, typer.Option("--list", help="Show the studies, and write nothing.")] = False,
    force: Force = False,
) -> None:
    """Copy a commented scenario or script from the gallery, with any files that it reads."""
    studies = {path.stem: path for path in sorted(GALLERY.iterdir()) if path.suffix in (".toml", ".py")}
    if list_studies:
        indent = max(map(len, studies)) + 2
        for stem, path in studies.items():
            print(textwrap.fill(f"{stem:{indent}}{_first_sentence(path)}", _WIDTH, subsequent_indent=" " * indent))
        return
    source = studies.get(Path(study).stem)
    if source is None:
        raise InputError(f"--from: the gallery has no study {study!r}; {suggestion(Path(study).stem, studies)}")
    name = name or Path(source.name)
    path = name if name.suffix == source.suffix or name.is_dir() else name.with_name(name.name + source.suffix)
    written = _copy(source, path, force)
    print(f"Wrote {' and '.join(map(str, written))}. Run it with: {_command(source, path)}")


def _first_sentence(study: Path) -> str:
    opening = " ".join(line.strip('#" ') for line in study.read_text(encoding="utf-8").splitlines())
    return re.split(r"(?<=[.?]) ", opening)[0]


def _copy(study: Path, path: Path, force: bool) -> list[Path]:
    """The study, and beside it the files that it names, unless they are there. If one is refused, none is written."""
    from starnet.storage.output import check_output, writing

    check_output(path, force)
    copies, text = {path: study}, study.read_text(encoding="utf-8")
    for needed in (each for each in sorted(GALLERY.iterdir()) if f'"{each.name}"' in text):
        beside = path.with_name(needed.name)
        if not (beside.is_file() and beside.read_bytes() == needed.read_bytes()):
            check_output(beside, force)
            copies[beside] = needed
    for target, source in copies.items():
        with writing(target, force) as temporary:
            temporary.write_bytes(source.read_bytes())
    return list(copies)


def _command(study: Path, path: Path) -> str:
    if study.suffix == ".py":
        return f"python {path}"
    if "sweep" in tomllib.loads(study.read_text(encoding="utf-8")):
        return f"starnet batch {path} -o {Path('outputs', path.stem)}"
    return f"starnet run {path}"
