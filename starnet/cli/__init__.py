"""The `starnet` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

from typing import Annotated

import typer

import starnet
from starnet.cli import animating, batching, check, compiling, gallery, results, running, solving
from starnet.cli.errors import with_short_errors
from starnet.cli.terminal import print_any_letter

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"starnet {starnet.__version__}")
        raise typer.Exit


@app.callback()
def _describe(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Simulate STAR-RIS links with moving users."""


for command in (
    gallery.init,
    check.check,
    running.run,
    results.summary,
    results.plot,
    animating.animate,
    results.report,
    results.export,
    solving.optimize,
    batching.batch,
    batching.collect,
    compiling.compile,
):
    app.command()(with_short_errors(command))


def main() -> None:
    print_any_letter()
    app()
