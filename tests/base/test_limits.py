"""Absurd input is refused at once and briefly, from a file, from --set and from Python."""

import tomllib
import tracemalloc

import numpy as np
import pytest
import tomli_w
from support import TOML, cli, walking

import starnet
from starnet.base import limits
from starnet.base.limits import MAX_DIGITS, MAX_NESTING, check_limits
from starnet.base.toml_text import Oversized, parse_toml

ABSURD = {
    "nested arrays": ("seed", "[" * 5000 + "]" * 5000, "more than 32 deep"),
    "nested tables": ("seed", "{a=" * 5000 + "1" + "}" * 5000, "more than 32 deep"),
    "nested both ways": ("seed", ("{" + "a." * 30 + "a=") * 30 + "1" + "}" * 30, "more than 32 deep"),
    "digits": ("seed", "9" * 5000, "more than 100 digits"),
    "digits and a point": ("seed", "9" * 5000 + ".", "more than 100 digits"),
    "hexadecimal": ("seed", "0x" + "f" * 5000, "more than 100 digits"),
    "parts": ("a." * 1199 + "a", "1", "more than 32 parts"),
    "quoted parts": ('"a" . ' * 1199 + "a", "1", "more than 32 parts"),
    "80 kB of parts": ("a." * 40_000 + "a", "1", "more than 32 parts"),
}


@pytest.mark.parametrize("command", ["run", "batch"])
@pytest.mark.parametrize("case", ABSURD)
def test_absurd_text_gets_a_short_message(scenario_file, tmp_path, command, case):
    key, value, expected = ABSURD[case]
    from_option = cli(command, scenario_file, "-o", tmp_path / "out", "--set", f"{key}={value}", status=2)
    scenario_file.write_text(f"{key} = {value}\n{TOML}")
    from_file = cli(command, scenario_file, "-o", tmp_path / "out", status=2)
    assert expected in from_option and expected in from_file and len(from_option + from_file) < 600


def test_a_long_key_is_refused_at_its_line_before_it_takes_memory():
    tracemalloc.start()
    with pytest.raises(Oversized) as refusal:
        parse_toml('a = """\n\n"""\n[' + "a." * 40_000 + "a]")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert refusal.value.line == 4 and peak < 10**6


def nested(depth):
    return [nested(depth - 1)] if depth else 1


def test_input_at_the_limits_is_accepted():
    check_limits({".".join("a" * MAX_NESTING): nested(MAX_NESTING), "b": 10**MAX_DIGITS - 1})
    assert parse_toml(f"a = {nested(MAX_NESTING)}\n{'.'.join('b' * MAX_NESTING)} = 0.{'1' * 300}\nc = {'9' * 100}")
    for keys in ({".".join("a" * (MAX_NESTING + 1)): 1}, {"a": nested(MAX_NESTING + 1)}, {"a": -(10**MAX_DIGITS)}):
        with pytest.raises(starnet.InputError):
            check_limits(keys)


def test_text_in_strings_and_comments_counts_for_nothing():
    rng, pieces = np.random.default_rng(0), ["[" * 40, "a." * 40, "9" * 120, '"', "'", '"""', "'''", "\\", "#", "\n"]
    for _ in range(300):
        keys = {"".join(rng.choice(pieces, 3)): "".join(rng.choice(pieces, 6)) for _ in range(3)}
        text = tomli_w.dumps(keys, multiline_strings=bool(rng.integers(2))) + f"x = '{pieces[0]}' # {pieces[1]}\"\n"
        assert parse_toml(text) == tomllib.loads(text)
        with pytest.raises(Oversized):
            parse_toml(f"{text}y = {nested(40)}")


def endless():
    values = []
    values.append(values)
    return values


def doubling():
    values = [1.0]
    for _ in range(30):
        values = [values, values]
    return values


@pytest.mark.parametrize(
    "changes",
    [{"seed": endless()}, {"seed": 10**5000}, {"a." * 1200: 1}, {"users": range(10**20)}, {"seed": doubling()}],
    ids=["endless", "digits", "parts", "range", "doubling"],
)
def test_absurd_values_from_python_are_refused(scenario_file, changes, monkeypatch):
    monkeypatch.setattr(limits, "MAX_VALUES", 1000)
    callers = (
        lambda: starnet.load_scenario(scenario_file, changes),
        lambda: starnet.load_sweep(scenario_file, changes),
        lambda: walking().updated(changes),
        lambda: starnet.Scenario(surface=changes),
        lambda: starnet.Sweep(changes),
        lambda: starnet.Sweep(walking(), changes),
        lambda: starnet.Sweep(walking(), points=[changes]),
    )
    for call in callers:
        with pytest.raises(starnet.InputError, match="more than"):
            call()


def test_a_changes_key_must_be_text():
    with pytest.raises(starnet.InputError, match="must be text"):
        walking().updated({1: 2})


@pytest.mark.parametrize(
    "options",
    [
        {"grid": {f"key{n}": list(range(10)) for n in range(20)}},
        {"grid": {f"key{n}": [1, 2] for n in range(20_000)}},
        {"grid": {"ap.margin_db": np.zeros(2000)}, "seeds": range(2000)},
        {"seeds": 10**20},
    ],
)
def test_a_vast_sweep_is_refused_before_it_is_built(options):
    with pytest.raises(starnet.InputError, match="past the limit of 1,000,000"):
        starnet.Sweep(walking(), **options)


@pytest.mark.parametrize("table", ["surface", "power_control", "channel.ap_user", "users[0]"])
def test_a_table_with_a_key_that_is_not_text_is_refused_by_name(table):
    with pytest.raises(starnet.InputError) as refusal:
        walking({table: {1: 2}})
    assert str(refusal.value) == f"{table}: a key must be text, not int"


def test_changes_that_are_no_dictionary_are_refused():
    with pytest.raises(starnet.InputError, match="give a dictionary from keys to values, not list"):
        walking().updated(["seed=1"])
