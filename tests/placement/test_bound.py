"""The bound against brute force, and what it says when it cannot prove an optimum."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
import pytest

from moteo_bench import InputError, get_problem
from moteo_bench.placement._bound import bound
from moteo_bench.problems.evcs import Asset, Constraint
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.grid.network import Network

pytest.importorskip("pyscipopt")
N = 7


def random_feeder(rng):
    """A tree with charged cables, a shunt, a tap, ratings and some generation, at any scale of power."""
    scale = 10 ** rng.uniform(-2, 1.5)
    ends = np.column_stack([[rng.integers(max(i - 3, 0), i) for i in range(1, N)], np.arange(1, N)])
    ends = rng.permuted(ends, axis=1)
    y = (rng.uniform(0, 0.002, N - 1) + 1j * rng.uniform(0, 0.02, N - 1)) * scale
    rating = np.where(rng.random(N - 1) < 0.4, rng.uniform(0.3, 2, N - 1) * scale, np.inf)
    network = Network(
        node_of_bus=np.arange(N),
        y_shunt=0.1j * scale * (np.arange(N) == rng.integers(N)),
        slack_node=np.array([0]),
        slack_vm_pu=rng.uniform(1, 1.02, 1),
        from_node=ends[:, 0],
        to_node=ends[:, 1],
        z=(rng.uniform(0.003, 0.02, N - 1) + 1j * rng.uniform(0.002, 0.02, N - 1)) / scale,
        y_from=y,
        y_to=y,
        tap=np.where(np.arange(N - 1) == rng.integers(N - 1), rng.uniform(0.98, 1.02), 1) + 0j,
        max_i_from=rating,
        max_i_to=rating,
    )
    p_mw, q_mvar = rng.uniform(0, [[0.6], [0.4]], (2, N)) * scale
    fixed_mw = -0.5 * scale * (np.arange(N) == rng.integers(2 * N))
    buses = np.arange(N), np.full(N, 10.0), p_mw, q_mvar, fixed_mw, np.zeros(N)
    return Feeder("random", *buses, network, ends, np.ones(N - 1), np.ones(N - 1, bool), None), scale


def least_loss_kw(feeder, added, curve, min_vm_pu):
    """Of plans that add these complex demands, of shape (plans, buses), at two equally long levels."""
    base = np.outer(curve, feeder.load_p_mw + 1j * feeder.load_q_mvar) + feeder.fixed_p_mw
    demand = (added[:, None] + base).reshape(-1, N)
    flow = feeder.power_flow(demand.real, demand.imag)
    keeps = (flow.vm_pu.min(axis=1) >= min_vm_pu) & (flow.vm_pu.max(axis=1) <= 1.1) & (flow.loading <= 1)
    return 1e3 * np.where(keeps, flow.loss_mw, np.inf).reshape(len(added), -1).mean(axis=1).min()


def check(summary, brute_kw):
    if summary["status"] == "infeasible":
        assert brute_kw == np.inf
    else:
        assert summary["lower_bound"] <= brute_kw
    if summary["status"] == "optimal":
        assert summary["lower_bound"] >= brute_kw * 0.999
    return summary["status"]


@pytest.fixture
def scip_alone(monkeypatch):
    """With no time for the local search, the best plan must be SCIP's."""
    monkeypatch.setattr("moteo_bench.placement._bound._DESCENT_SHARE", 0)


def test_the_bound_is_never_above_the_best_of_all_plans(scip_alone):
    statuses = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        (feeder, scale), min_vm_pu, at = random_feeder(rng), rng.uniform(0.97, 1.01), np.eye(N)
        assets = {
            "generator": {"count": 2, "max_mw": scale, "step_mw": scale / 4, "power_factor": 0.8},
            "capacitor": {
                "buses": [2, 4, 6],
                "min_mvar": scale / 4,
                "max_mvar": scale / 2,
                "step_mvar": scale / 4,
            },
            "load": {"zones": [[1, 3], [3, 5]], "mw": scale / 2},
        }
        problem = get_problem(
            "placement", feeder=feeder, assets=assets, load_curve=[0.5, 1], min_vm_pu=min_vm_pu
        )
        sizes = np.arange(5) / 4
        parts = [
            [
                -(1 + 0.75j) * (s * at[a] + t * at[b])
                for a, b in permutations(range(1, N), 2)
                if a < b
                for s in sizes
                for t in sizes
            ],
            [-1j * s * at[a] for a in (2, 4, 6) for s in sizes[1:3]],
            [(at[a] + at[b]) / 2 for a, b in product((1, 3), (3, 5)) if a != b],
        ]
        added = scale * sum(np.reshape(part, (-1, *[1] * i, N)) for i, part in enumerate(parts)).reshape(
            -1, N
        )
        statuses.append(check(bound(problem).summary, least_loss_kw(feeder, added, [0.5, 1], min_vm_pu)))
    assert statuses.count("optimal") >= 5 and "infeasible" in statuses


@pytest.mark.parametrize("seed", range(2))
def test_a_free_size_and_power_factor_match_a_fine_grid(seed, scip_alone):
    feeder, scale = random_feeder(np.random.default_rng(seed))
    assets = {"generator": {"max_mw": 3 * scale, "power_factor": [0.6, 0.95]}}
    summary = bound(get_problem("placement", feeder=feeder, assets=assets)).summary
    power = np.outer(np.linspace(0, 3, 301), 1 + 1j * np.tan(np.arccos(np.linspace(0.6, 0.95, 71))))
    added = -scale * (power.reshape(-1, 1, 1) * np.eye(N)[1:]).reshape(-1, N)
    assert check(summary, least_loss_kw(feeder, added, [1], 0.9)) == "optimal"


def test_a_relaxation_that_is_not_exact_is_named():
    """It burns power in the lines to hold down the voltage of a large generator, which no feeder can do."""
    assets = {"generator": {"buses": [18], "min_mw": 2.2, "max_mw": 2.2}}
    result = bound(get_problem("dg33", assets=assets, max_vm_pu=1.05))
    assert (result.summary["status"], result.summary["best_found"]) == ("not_exact", None)
    assert "not exact" in result.conclusion[-1] and result.assets.empty


def test_a_users_constraint_binds_the_plan_but_not_the_bound():
    small = Constraint("total", lambda state: state.assets.size.sum(axis=1), at_most=1)
    summary = bound(get_problem("dg33", assets={"generator": {"max_mw": 4}}, constraints=[small])).summary
    assert summary["status"] == "not_exact" and summary["feasible"]
    assert summary["lower_bound"] == pytest.approx(103.966, abs=1e-3) and summary["best_found"] > 120


def test_a_time_limit_leaves_a_gap():
    summary = bound(get_problem("dg118"), time_limit_s=0.05).summary
    known = get_problem("dg118").known
    assert summary["status"] == "time_limit" and summary["lower_bound"] < known.best_found
    assert summary["gap"] == pytest.approx(1 - summary["lower_bound"] / summary["best_found"])


@dataclass(frozen=True, kw_only=True)
class Squared(Asset):
    def variables(self):
        return {"size": (0, 1)}

    def power(self, units, hours):
        return units["size"] ** 2, 0


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"feeder": "suite:zhang118meshed"}, "15 closed loops"),
        ({"assets": {"mine": Squared()}}, "asset 'mine'"),
    ],
)
def test_what_the_relaxation_does_not_describe_is_refused(keys, cause):
    with pytest.raises(InputError, match=f"not valid.*{cause}"):
        bound(get_problem("dg33", **keys))
