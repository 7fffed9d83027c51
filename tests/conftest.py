from itertools import count

import pytest

pytest.register_assert_rewrite("support", "plain", "manual")

import support  # noqa: E402

import starnet  # noqa: E402


@pytest.fixture
def run(tmp_path):
    """Simulates a scenario, and returns its file's datasets."""
    numbers = count()
    return lambda scenario, **options: support.contents(
        starnet.simulate(scenario, tmp_path / f"run{next(numbers)}.h5", **options)
    )


@pytest.fixture
def scenario_file(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(support.TOML)
    return path
