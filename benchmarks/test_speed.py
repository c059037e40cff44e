"""Speed as ratios to a peer in the same run, on one thread. Use an otherwise idle machine."""

import itertools
from dataclasses import asdict

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from llvmlite.binding import get_host_cpu_features
from power_grid_model import PowerGridModel, initialize_array
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem as pymoo_problem

from moteo_bench import get_problem
from moteo_bench.algorithms import MOTEOGM
from moteo_bench.problems.evcs.grid.tree import count_loops
from moteo_bench.problems.suite.shipped import instances

BUDGET, WARM_UP = ("n_eval", 30_000), ("n_eval", 300)
N_PLANS = 50
both_feeders = pytest.mark.parametrize("case", ["evcs33", "evcs69"])


def hourly_cases(problem):
    """The 96 hours of `N_PLANS` random plans, as (cases, buses)."""
    model = problem.model
    found = model.assess(problem.coding.decode(np.random.default_rng(0).random((N_PLANS, problem.n_var))))
    p_mw, q_mvar = (np.repeat(base[None], N_PLANS, axis=0) for base in model.case.demand(model.typical))
    for plan, station in np.ndindex(found.plans.site.shape):
        bus = model.case.sites.bus[found.plans.site[plan, station]]
        p_mw[plan, :, :, bus] += found.schedule_mw[plan, station] + found.service.load_mw[plan, station]
    return p_mw.reshape(96 * N_PLANS, -1), q_mvar.reshape(96 * N_PLANS, -1)


def power_grid_model(feeder, p_mw, q_mvar):
    """The peer at its quickest: columnar data, our tolerance, and only the outputs that we also give."""
    network, kv = feeder.network, feeder.vn_kv[0]
    n, ids = network.n_nodes, itertools.count()

    def table(component, size, **columns):
        rows = initialize_array("input", component, size)
        for name, values in {"id": [next(ids) for _ in range(size)], **columns}.items():
            rows[name] = values
        return {component: rows}

    ohm = network.z * kv**2
    ends = {"from_node": network.from_node, "to_node": network.to_node, "from_status": 1, "to_status": 1}
    model = PowerGridModel(
        table("node", n, u_rated=kv * 1e3)
        | table("line", len(ohm), r1=ohm.real, x1=ohm.imag, c1=0, tan1=0, **ends)
        | table("sym_load", n, node=range(n), status=1, type=0, p_specified=0, q_specified=0)
        | table("source", 1, node=0, status=1, u_ref=1, sk=1e30)
    )
    update = {"sym_load": {"p_specified": p_mw * 1e6, "q_specified": q_mvar * 1e6}}
    return lambda: model.calculate_power_flow(
        update_data=update,
        calculation_method="iterative_current",
        error_tolerance=1e-6,
        threading=-1,
        output_component_types={"node": ["u_pu"], "source": ["p"]},
    )


def search(problem, budget=BUDGET):
    problem.model.queues._cache.clear()
    minimize(problem, MOTEOGM(), budget, seed=1)


def moteo_gm_on_zdt1():
    minimize(pymoo_problem("zdt1"), MOTEOGM(), BUDGET, seed=1)


def nsga2_on_zdt1():
    minimize(pymoo_problem("zdt1"), NSGA2(), BUDGET, seed=1)


@both_feeders
def test_power_flow(race, note, case):
    problem = get_problem(case)
    feeder, cases = problem.feeder, hourly_cases(problem)
    peer = power_grid_model(feeder, *cases)
    difference = np.abs(peer()["node"]["u_pu"] - feeder.power_flow(*cases).vm_pu).max()
    assert note("largest difference, p.u.", difference) < 1e-6
    ours_s, peer_s = race(lambda: feeder.power_flow(*cases), peer, rounds=20)
    note("microseconds a case", 1e6 * ours_s / len(cases[0]))
    target = 50 if get_host_cpu_features().get("avx512f") else 30
    assert note("times as fast as power-grid-model", peer_s / ours_s) >= target


@pytest.mark.skipif(not get_host_cpu_features().get("avx2"), reason="needs AVX2")
@both_feeders
def test_power_flow_without_avx512(race, note, other_python, tmp_path, case):
    """The sweep is compiled for a processor with AVX2 only, and runs on this one."""
    problem = get_problem(case)
    cases = hourly_cases(problem)
    np.save(tmp_path / "cases.npy", cases)
    run = other_python(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="")
    run("import numpy as np; from moteo_bench.problems.evcs import load_feeder")
    run(f"feeder, cases = load_feeder({problem.settings.feeder!r}), np.load('cases.npy')")
    peer = power_grid_model(problem.feeder, *cases)
    ours_s, peer_s = race(lambda: run("feeder.power_flow(*cases)"), peer, rounds=20)
    assert note("times as fast as power-grid-model", peer_s / ours_s) >= 30


def test_the_suite_gives_the_releases_results_to_the_bit(release, other_python, tmp_path):
    run = other_python(PYTHONPATH=str(release))
    run(f"import moteo_bench, numpy as np; assert moteo_bench.__file__.startswith({str(release)!r})")
    for name in instances():
        problem = get_problem(name)
        X = np.vstack([np.random.default_rng(1).random((40, problem.n_var)), problem.pareto_set()[:20]])
        np.save(tmp_path / "X.npy", X)
        run(f"np.save('FG.npy', np.hstack(moteo_bench.get_problem({name!r}).evaluate(np.load('X.npy'))))")
        assert np.array_equal(np.hstack(problem.evaluate(X)), np.load(tmp_path / "FG.npy")), name


WITH_GENERATORS = {"objectives": ["cost", "loss", "voltage_deviation"], "assets": {"generator": {"count": 3}}}


@both_feeders
@pytest.mark.parametrize(("keys", "most"), [({}, 1.05), (WITH_GENERATORS, 1.5)], ids=["suite", "generators"])
def test_a_search_against_the_release(race, note, release, other_python, case, keys, most):
    """The release searches the suite's case, both times. On that case the two take the same steps."""
    run = other_python(PYTHONPATH=str(release))
    run(f"import moteo_bench; assert moteo_bench.__file__.startswith({str(release)!r})")
    run("from pymoo.optimize import minimize; from moteo_bench.algorithms import MOTEOGM")
    run(f"problem = moteo_bench.get_problem({case!r})")

    def search_of_release(budget=BUDGET):
        run(f"problem.model.queues._cache.clear(); minimize(problem, MOTEOGM(), {budget}, seed=1)")

    problem = get_problem(case, **keys)
    search_of_release(WARM_UP)
    search(problem, WARM_UP)
    ours_s, release_s = race(lambda: search(problem), search_of_release, rounds=7, warmup_rounds=0)
    note("seconds", ours_s)
    assert note("times as long as the release", ours_s / release_s) <= most


def oberrhein(n_loops):
    """The radial net, and the same with its six ties and any further lines closed."""
    nets = pandapower.networks.mv_oberrhein(), pandapower.networks.mv_oberrhein()
    for is_meshed, net in enumerate(nets):
        buses = net.bus.index[net.bus.vn_kv == 20]
        for ends in np.random.default_rng(0).choice(buses, (n_loops - 6, 2), replace=False):
            pp.create_line(net, *ends, 3.0, "NA2XS2Y 1x185 RM/25 12/20 kV", in_service=bool(is_meshed))
    nets[1].switch["closed"] = True
    return nets


@pytest.mark.parametrize("n_loops", [6, 8])
def test_a_search_on_a_meshed_feeder(race, note, n_loops):
    """Both get the vehicles and equipment that are derived for the radial one."""
    radial_net, meshed_net = oberrhein(n_loops)
    radial = get_problem("evcs", feeder=radial_net)
    meshed = get_problem("evcs", feeder=meshed_net, **asdict(radial.model.sizes))
    assert [count_loops(problem.feeder.network) for problem in (radial, meshed)] == [0, n_loops]
    search(meshed, WARM_UP)
    meshed_s, radial_s = race(lambda: search(meshed), lambda: search(radial), rounds=1, warmup_rounds=0)
    note("seconds", meshed_s)
    assert note("times as long as on the radial one", meshed_s / radial_s) <= 2


@both_feeders
def test_a_whole_plan_during_a_search(race, note, case):
    """Replays the batches of a MOTEO-GM run. The queue cache starts empty."""
    problem, batches = get_problem(case), []
    problem.callback = lambda X, _: batches.append(X)
    search(problem)
    problem.callback = None

    def replay():
        problem.model.queues._cache.clear()
        for X in batches:
            problem.evaluate(X)

    peer = power_grid_model(problem.feeder, *hourly_cases(problem))
    ours_s, peer_s = race(replay, peer, rounds=2, warmup_rounds=0)
    note("microseconds a plan", 1e6 * ours_s / BUDGET[1])
    assert note("times as fast as the peer's 96 flows", (peer_s / N_PLANS) / (ours_s / BUDGET[1])) >= 8


def test_moteo_gm_on_zdt1(race, note):
    ours_s, peer_s = race(moteo_gm_on_zdt1, nsga2_on_zdt1, rounds=3)
    note("seconds", ours_s)
    assert note("times as fast as NSGA-II", peer_s / ours_s) >= 3


def test_moteo_gm_on_zdt1_against_pygmo(race, note):
    """pygmo runs both NSGA-II and ZDT1 in C++."""
    pygmo = pytest.importorskip("pygmo")

    def peer():
        first = pygmo.population(pygmo.zdt(1, 30), 100, seed=1)
        last = pygmo.algorithm(pygmo.nsga2(gen=BUDGET[1] // 100 - 1, seed=1)).evolve(first)
        assert last.problem.get_fevals() == BUDGET[1]

    ours_s, peer_s = race(moteo_gm_on_zdt1, peer, rounds=10)
    assert note("times as fast as pygmo's NSGA-II", peer_s / ours_s) > 1


def test_moteo_gm_on_evcs33(race, note):
    problem = get_problem("evcs33")
    ours_s, peer_s = race(lambda: search(problem), nsga2_on_zdt1, rounds=2)
    assert note("times as long as NSGA-II on ZDT1", ours_s / peer_s) <= 2.5
