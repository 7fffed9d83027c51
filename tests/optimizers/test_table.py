"""The one table that validation, dispatch and the manual read."""

import itertools
import re

import numpy as np
import plain
import pytest
from support import ROOT

import starnet
from starnet.optimizers import Case, GlobalOptimizer, Objective, Optimizer, solver_for
from starnet.optimizers.table import TABLE, solver_in
from starnet.optimizers.views.functions import formulation_in
from starnet.surface import Coupled, Hardware

METHODS = ["ao", "ao-cvxpy", "global", "aligned", "fixed", "random"]
MODELS = ["coupled", "independent", "conventional", "mode-switching", "time-switching", "none"]


def manual_row(row):
    methods = ", ".join(f"`{method}`" for method in row.methods) or ("any" if row.conditions else "a plug-in")
    if isinstance(row.outcome, str):
        outcome = "Refused: " + row.outcome.replace("the method {method}", "it").replace(", not {users}", "")
    else:
        outcome = row.outcome.description[0].upper() + row.outcome.description[1:]
    return f"| {methods} | {'; '.join(row.conditions) or 'otherwise'} | {outcome} |"


def test_the_manual_has_the_table():
    rows = "\n".join(map(manual_row, TABLE))
    assert f"|---|---|---|\n{rows}\n\n" in (ROOT / "docs/solvers.md").read_text(), rows


def cases():
    for users, antennas, access, model, bits, kind, budget, rate, extra in itertools.product(
        *((1, 2, 3), (1, 2), ("noma", "oma", "sdma"), MODELS, (None, 2)),
        *(("least-power", "sum-rate", "max-min"), (None, 0.1), (0.0, 0.2), (None, "weights", "shares")),
    ):
        uneven = {extra: np.arange(1, users + 1) / sum(range(users + 1))} if extra else {}
        objective = Objective(kind, budget, np.full(users, rate), **uneven)
        yield Case(users, antennas, access, HARDWARE[model, bits], objective)
    yield Case(2, 1, "noma", Hardware(model=Restated()), Objective(rates=np.ones(2)))
    yield Case(2, 1, "noma", HARDWARE["coupled", None], Objective("sum-rate", 0.1, np.zeros(2), np.zeros(2)))


class Restated(Coupled):
    kind = "test-restated-coupled"

    def coefficients(self, phases, split):
        return super().coefficients(phases, split)


HARDWARE = {(model, bits): Hardware(model=model, phase_bits=bits) for model in MODELS for bits in (None, 2)}


def outcome(method, case):
    try:
        return solver_in(method, formulation_in(case), case.hardware, case.antennas, users=case.users)
    except starnet.InputError as error:
        return re.sub(r"not \d", "not {users}", str(error).replace(f"method {method!r}", "method {method}"))


def test_every_row_is_reached_and_only_plug_ins_reach_the_last():
    reached = {method: {outcome(method, case) for case in cases()} for method in [*METHODS, "mine"]}
    with pytest.raises(starnet.InputError) as refusal:
        starnet.optimize(np.ones((2, 3)), np.ones((4, 3)), np.ones((2, 4, 3)), [1, 1], method="global")
    reached["global"].add(str(refusal.value).replace("'global'", "{method}"))
    assert set().union(*reached.values()) == {row.outcome for row in TABLE}
    assert [method for method, outcomes in reached.items() if TABLE[-1].outcome in outcomes] == ["mine"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ao", "global", "aligned", "random"])
def test_whatever_is_not_refused_gives_an_allowed_surface_and_the_rates_that_it_says(method):
    rng, optimizer = np.random.default_rng(0), Optimizer.from_keys({"kind": method})
    served = [case for case in cases() if not isinstance(outcome(method, case), str)]
    assert len(served) > 300
    for users, antennas, access, hardware, objective in served:
        d, g = 3e-5 * plain.gaussian(rng, users, antennas), 1e-3 * plain.gaussian(rng, 4, antennas)
        v, sides = 1e-2 * plain.gaussian(rng, users, 4), rng.choice(["t", "r"], users)
        solution = starnet.optimize(
            *(d, g, v, objective.rates, plain.NOISE, access, hardware.model, optimizer, sides),
            phase_bits=hardware.phase_bits,
            objective=objective.kind,
            power=objective.budget,
            weights=objective.weights,
            power_share=objective.shares,
        )
        t, r = solution.transmission, solution.reflection
        assert hardware.allows(t, r).all()
        heard = abs((d + (v.conj() * np.where(sides[:, None] == "t", t, r)) @ g) @ solution.beams.T) ** 2
        np.testing.assert_allclose(solution.rates, carried(heard, solution, access), atol=1e-9)
        if objective.budget:
            assert solution.powers.sum() == pytest.approx(objective.budget) and solution.lower_bound is None
        else:
            assert (solution.rates >= objective.rates * (1 - 1e-9)).all()


def carried(heard, solution, access):
    users, order = range(len(heard)), solution.order
    if access == "oma":
        return np.log2(1 + np.diag(heard) * len(heard) / plain.NOISE) / len(heard)

    def sinr(k, m):
        return heard[k, m] / (sum(heard[k, j] for j in users if j != m and order[j] >= order[m]) + plain.NOISE)

    decoders = [[k for k in users if k == m or (order[k] > order[m] and solution.powers[k])] for m in users]
    return [np.log2(1 + min(sinr(k, m) for k in decoders[m])) for m in users]


def test_a_user_with_no_rate_does_not_count_in_the_description():
    def described(*rates):
        objective = Objective(rates=np.array(rates))
        return solver_for(Optimizer.from_keys({}), Case(len(rates), 1, "noma", Hardware(), objective))

    assert (described(2, 2), described(2, 0)) == ("a variant of Algorithm 1", "the exact optimum")


def test_a_plug_in_may_subclass_a_built_in_optimiser():
    class Mirrored(GlobalOptimizer):
        kind = "test-mirrored"

        def solve(self, problem):
            t, r, _, _, _ = super().solve(problem)
            return -t, -r

    d, g, v = plain.drop(np.random.default_rng(0), 5)
    ours, theirs = (starnet.optimize(d, g, v, [2, 2], method=method) for method in ("global", "test-mirrored"))
    np.testing.assert_array_equal(theirs.transmission, -ours.transmission)
    with pytest.raises(starnet.InputError, match="serves one or two users, not 3"):
        solver_for(Mirrored(), Case(3, 1, "noma", Hardware(), Objective()))
