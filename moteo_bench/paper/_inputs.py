"""The figures and tables that show the model's inputs. They need no run."""

from collections.abc import Iterable
from dataclasses import fields

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.evcs import EVCSProblem
from moteo_bench.problems.evcs.weather.distributions import Beta, Weibull
from moteo_bench.render import style
from moteo_bench.render.table import Cell, Numeral, Table
from moteo_bench.scoring.study import Study
from moteo_bench.scoring.variants import settings, spelt

WIND_HOUR, SUN_HOUR = 14, 11
_SEASON_LOOKS = (("#009E73", "-"), ("#D55E00", "--"), ("#E69F00", "-."), ("#0072B2", ":"))
_SYSTEM = "wind_mw pv_mw max_bess_mwh max_bess_mw bess_soc_min bess_soc_max n_vehicles n_days"
_VEHICLE = (
    "vehicle_kwh charger_kw consumption_kwh_km arrival_soc_mean vehicle_soc_min vehicle_soc_max speed_kmh"
)


def draw(problem: EVCSProblem, name: str) -> Figure:
    figures = {
        "wind_speeds": _wind_speeds,
        "sunlight": _sunlight,
        "mileage": _mileage,
        "typical_days": _typical_days,
    }
    return figures[name](problem)


def _by_season(axes: Axes, x: Floats, curves: Iterable[Floats], names: Iterable[str]) -> None:
    for y, name, (colour, dashes) in zip(curves, names, _SEASON_LOOKS, strict=True):
        axes.plot(x, y, color=colour, linestyle=dashes, label=name.capitalize() if name.islower() else name)
    axes.set_xlim(x[0], x[-1])
    axes.set_ylim(bottom=0)
    axes.legend()


def _wind_speeds(problem: EVCSProblem) -> Figure:
    climate = problem.model.case.climate
    fit = climate.model.marginals["wind"].distribution
    assert isinstance(fit, Weibull)
    speed, shapes, scales = np.linspace(0, 30, 401), fit.shape[:, WIND_HOUR], fit.scale_ms[:, WIND_HOUR]
    days = list(zip(climate.typical.names, shapes, scales, strict=True))
    figure, (axes,) = style.panels()
    names = [f"{name.capitalize()}: shape {k:.1f}, scale {c:.1f} m/s" for name, k, c in days]
    _by_season(axes, speed, (stats.weibull_min.pdf(speed, k, scale=c) for _, k, c in days), names)
    axes.set(xlabel="Wind speed at the hub (m/s)", ylabel="Probability density (s/m)")
    return figure


def _sunlight(problem: EVCSProblem) -> Figure:
    climate = problem.model.case.climate
    fit = climate.model.marginals["pv"].distribution
    assert isinstance(fit, Beta)
    output, largest = np.linspace(0, 1, 1000, endpoint=False), fit.upper[:, SUN_HOUR]
    days = list(zip(climate.typical.names, fit.a[:, SUN_HOUR], fit.b[:, SUN_HOUR], largest, strict=True))
    figure, (axes,) = style.panels()
    names = [f"{name.capitalize()}: α = {a:.2f}, β = {b:.2f}, up to {top:.2f}" for name, a, b, top in days]
    curves = (
        np.where(output < top, stats.beta.pdf(output, a, b, scale=top), np.nan) for _, a, b, top in days
    )
    _by_season(axes, output, curves, names)
    axes.set(xlabel="PV output (p.u.)", ylabel="Probability density (1/p.u.)", xlim=(0, 1))
    return figure


def _mileage(problem: EVCSProblem) -> Figure:
    mu, sigma, km = problem.settings.distance_mu, problem.settings.distance_sigma, np.linspace(0, 200, 801)
    figure, (axes,) = style.panels()
    axes.plot(
        km,
        stats.lognorm.pdf(km, sigma, scale=np.exp(mu)),
        color="#0072B2",
        label=f"μ = {mu:g}, σ = {sigma:g}",
    )
    axes.axvline(np.exp(mu), color=style.INK, linestyle=":", label=f"Median, {np.exp(mu):.1f} km")
    axes.set(xlabel="Distance driven in a day (km)", ylabel="Probability density (1/km)", xlim=(0, km[-1]))
    axes.set_ylim(bottom=0)
    axes.legend()
    return figure


def _outputs_mw(problem: EVCSProblem) -> dict[str, Floats]:
    typical, s = problem.model.typical, problem.settings
    return {"Wind": s.wind_mw * typical.wind_pu, "PV": s.pv_mw * typical.pv_pu}


def _typical_days(problem: EVCSProblem) -> Figure:
    figure, grid = style.panels(2)
    for axes, (source, days) in zip(grid, _outputs_mw(problem).items(), strict=True):
        _by_season(axes, np.arange(24.0), days, problem.model.typical.names)
        axes.set(
            xlabel="Hour of the day", ylabel="Output of one unit (MW)", xticks=range(0, 24, 6), title=source
        )
    return figure


def _parameters(problem: EVCSProblem, keys: str, name: str, title: str) -> Table:
    about = {entry.name: entry.metadata for entry in fields(problem.settings)}
    rows = [
        [
            about[key]["meaning"].replace("`", ""),
            key,
            Numeral(f"{getattr(problem.settings, key):g}"),
            about[key]["unit"],
        ]
        for key in keys.split()
    ]
    return Table(name, title, ["Parameter", "Key", "Value", "Unit"], rows)


def system_table(problem: EVCSProblem) -> Table:
    return _parameters(problem, _SYSTEM, "table_1", "System parameters")


def vehicle_table(problem: EVCSProblem) -> Table:
    return _parameters(problem, _VEHICLE, "table_3", "Vehicle parameters")


def algorithm_table(study: Study) -> Table:
    rows = []
    for competitor in study.competitors:
        values = settings(competitor.algorithm.config)
        words = (
            f"{key}={spelt(value)}" for key, value in values.items() if key[0] != "_" and value is not None
        )
        rows.append([competitor.name, ", ".join(words)])
    return Table("table_2", "Algorithm parameters", ["Algorithm", "Settings"], rows)


def season_table(problem: EVCSProblem) -> Table:
    outputs, days = _outputs_mw(problem), list(enumerate(problem.model.typical.names))
    columns = [f"{name.capitalize()} {source}" for _, name in days for source in ("PV", "wind")]
    rows: list[list[Cell]] = [
        [
            hour,
            *(Numeral(f"{outputs[source][day, hour]:.3f}") for day, _ in days for source in ("PV", "Wind")),
        ]
        for hour in range(24)
    ]
    return Table("table_a2", "Output of one unit on each typical day (MW)", ["Hour", *columns], rows)


def bus_table(problem: EVCSProblem) -> Table:
    feeder = problem.feeder
    vm_pu = feeder.power_flow(feeder.p_mw[None], feeder.q_mvar[None]).vm_pu[0]
    rows: list[list[Cell]] = [
        [int(bus), Numeral(f"{p:.4f}"), Numeral(f"{q:.4f}"), Numeral(f"{vm:.6f}")]
        for bus, p, q, vm in zip(feeder.bus_ids, feeder.p_mw, feeder.q_mvar, vm_pu, strict=True)
    ]
    columns = ["Bus", "Load (MW)", "Load (Mvar)", "Voltage (p.u.)"]
    return Table("table_a3", "The 69-bus feeder at nominal load, with no generation", columns, rows)
