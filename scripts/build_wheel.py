"""Build a wheel that carries portable kernels: `python scripts/build_wheel.py FOLDER [SCENARIO]`.

With a scenario, it carries only that one's. They serve this Python and this Numba; any other compiles its own.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def build(folder, *scenario):
    # A copy keeps compiled files out of the repository, and an empty cache keeps stale ones out of the wheel.
    with tempfile.TemporaryDirectory() as temporary:
        copy, cache = Path(temporary, "source"), Path(temporary, "cache")
        for name in ("starnet", "scenarios"):
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__", "outputs"))
        for name in ("pyproject.toml", "README.md"):
            shutil.copy(ROOT / name, copy)
        env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
        env |= {"NUMBA_CACHE_DIR": str(cache), "NUMBA_DISABLE_INTEL_SVML": "1", "PYTHONPATH": str(copy)}

        def run(*command):
            if status := subprocess.run([sys.executable, "-m", *command], cwd=copy, env=env).returncode:
                sys.exit(status)

        run("starnet", "compile", "--portable", *scenario)
        (prebuilt := copy / "starnet/kernels/prebuilt").mkdir()
        for kernel in cache.rglob("*.nbc"):
            shutil.copy(kernel, prebuilt)
        run("hatchling", "build", "--target", "wheel", "--directory", folder)
    python = "{}.{}".format(*sys.version_info)
    print(f"Its kernels serve Python {python} with numba=={version('numba')} and llvmlite=={version('llvmlite')}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    build(*(Path(argument).resolve() for argument in sys.argv[1:]))
