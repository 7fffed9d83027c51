"""Running the examples of a page of the manual."""

import re
import shlex
import shutil

from support import ROOT, cli


def examples(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run_examples(page, folder, scenarios=ROOT / "scenarios"):
    """In order. A block that starts with `# NAME.ext` is a file. CI itself runs the README's `make` commands."""
    shutil.copytree(scenarios, folder / "scenarios")
    names = {"__name__": "__main__"}
    for language, code in examples(page):
        if file := re.match(r"# (\w+\.\w+)\n", code):
            (folder / file[1]).write_text(code)
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "sh":
            for program, *arguments in (shlex.split(line, comments=True) for line in code.splitlines()):
                assert program in ("starnet", "make")
                assert program == "make" or cli(*arguments)
