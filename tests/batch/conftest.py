import pytest
import support

import starnet

SWEEP = """
[sweep]
seeds = 3
"surface.elements" = [4, 8]
radio.access = ["noma", "oma"]
"""


@pytest.fixture(scope="session")
def sweep_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "sweep.toml"
    path.write_text(support.TOML.replace("0.1", "2.0") + SWEEP)
    return path


@pytest.fixture(scope="session")
def assert_undisturbed(sweep_file):
    """Checks that a folder holds, to the last bit, what one process makes of the sweep."""
    reference = sweep_file.parent / "reference"
    starnet.run_batch(starnet.load_sweep(sweep_file), reference, shard=(0, 1))

    def files(folder):
        return sorted(path.relative_to(folder) for path in folder.rglob("*.h5"))

    def check(folder):
        assert files(folder) == files(reference) and len(files(folder)) == 13
        for name in files(folder):
            support.assert_same(support.contents(folder / name), support.contents(reference / name))

    return check
