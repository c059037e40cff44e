"""`moteo-bench scenarios`: typical days from weather, with their quality and figures."""

import json
from dataclasses import asdict, astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.weather.climate import cluster_climate
from moteo_bench.problems.evcs.inputs.weather.scenarios import SHARE_COLUMNS
from moteo_bench.problems.evcs.weather.climate import Climate
from moteo_bench.problems.evcs.weather.day_model import DayModel
from moteo_bench.problems.evcs.weather.renewables import KINDS, LABELS, Kind
from moteo_bench.problems.evcs.weather.scenarios import SEASONS, Scenarios
from moteo_bench.problems.evcs.weather.settings import WeatherSettings
from moteo_bench.problems.evcs.weather.typical_days import Clustering, profiles
from moteo_bench.render import style
from moteo_bench.render._publish import check_inputs, publish
from moteo_bench.render.files import write_text
from moteo_bench.render.table import Cell, Table, paragraph, printable, to_csv, to_text
from moteo_bench.scenarios import figures as scenario_figures

_FILES = ("scenarios.csv", "distributions.csv", "quality.json")
_PARAMETERS = ("zero_share", "shape", "scale_ms", "a", "b", "upper")
_HOURS_A_YEAR = 8760


@dataclass(frozen=True)
class Energy:
    """A source's yearly energy per MW installed, and the relative errors of what stands for its days.

    An error is None where there is no energy to compare with.
    """

    days_mwh_per_mw: float
    typical_days_error: float | None
    kernel_centres_error: float | None
    distributions_error: float | None


def make_scenarios(settings: WeatherSettings, out: Path, seed: int) -> str:
    """Write scenarios.csv, distributions.csv, quality.json and figures/ to `out`. Returns a summary."""
    inputs = [*settings.weather_paths, *([] if settings.scenarios is None else [Path(settings.scenarios)])]
    check_inputs(out, _FILES, inputs)
    climate = cluster_climate(settings, seed)
    clustering = climate.clustering
    assert clustering is not None
    energy = {kind: _energy(kind, clustering, climate.model) for kind in clustering.kinds}
    quality = _quality(climate, clustering, energy, seed)
    groups = SEASONS if climate.known else climate.given.names
    texts = (
        to_csv(_scenarios_table(climate.typical)),
        to_csv(_distributions_table(climate.model, groups)),
        json.dumps(quality, indent=2, ensure_ascii=False, allow_nan=False) + "\n",
    )
    try:
        with publish(out, "scenarios", reads=inputs) as result, style.theme():
            for name, text in zip(_FILES, texts, strict=True):
                write_text(result.aside / name, text)
            for name, figure in scenario_figures.draw(climate, clustering, np.random.default_rng([seed, 1])):
                style.save(figure, result.aside / "figures" / name)
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror}. Choose another folder for out.") from None
    return _summary(climate, quality, energy, out)


def _energy(kind: Kind, clustering: Clustering, model: DayModel) -> Energy:
    days, typical = clustering.days, clustering.typical
    mean_pu = float(days.weight @ profiles(days, (kind,)).mean(axis=1))
    centres = np.split(clustering.centres, len(clustering.kinds), axis=1)[clustering.kinds.index(kind)]
    proxies = (
        typical.weight @ profiles(typical, (kind,)),
        typical.weight @ centres,
        model.weight @ model.mean_pu(kind),
    )
    errors = (float(day.mean() / mean_pu - 1) if mean_pu > 0 else None for day in proxies)
    return Energy(_HOURS_A_YEAR * mean_pu, *errors)


def _quality(
    climate: Climate, clustering: Clustering, energy: dict[Kind, Energy], seed: int
) -> dict[str, Any]:
    return {
        "source": climate.source,
        "seed": seed,
        "n_days": len(clustering.labels),
        "n_typical_days": len(climate.typical.names),
        "variance_explained": clustering.variance_explained,
        "silhouette": clustering.silhouette,
        "partition_coefficient": clustering.partition_coefficient,
        "kfcm_objective": float(clustering.partition.objective[-1]),
        "kfcm_iterations": len(clustering.partition.objective),
        "kfcm_width_pu": clustering.partition.width,
        "yearly_energy": {kind: asdict(figures) for kind, figures in energy.items()},
        "notes": climate.notes,
    }


def _scenarios_table(typical: Scenarios) -> Table:
    weight, pv, wind, share = (
        values.tolist() for values in (typical.weight, typical.pv_pu, typical.wind_pu, typical.season_share)
    )
    rows = [
        (name, weight[day], hour, pv[day][hour], wind[day][hour], *share[day])
        for day, name in enumerate(typical.names)
        for hour in range(24)
    ]
    return Table("scenarios", "", ("scenario", "weight", "hour", "pv_pu", "wind_pu", *SHARE_COLUMNS), rows)


def _distributions_table(model: DayModel, groups: tuple[str, ...]) -> Table:
    rows: list[list[Cell]] = []
    for kind in KINDS:
        marginal = model.marginals[kind]
        family, values = type(marginal.distribution).__name__, vars(marginal.distribution)
        for group in np.flatnonzero(model.weight):
            for hour in range(24):
                cells = (float(values[key][group, hour]) if key in values else None for key in _PARAMETERS)
                rows.append([kind, marginal.quantity, family, groups[group], hour, *cells])
    return Table("distributions", "", ("source", "quantity", "family", "group", "hour", *_PARAMETERS), rows)


def _summary(climate: Climate, quality: dict[str, Any], energy: dict[Kind, Energy], out: Path) -> str:
    typical = climate.typical
    days = Table(
        "typical_days",
        f"Typical days: {climate.source}",
        ("Day", "Weight", "PV, p.u.", "Wind, p.u.", *(f"From {season}" for season in SEASONS)),
        [
            (name, f"{weight:.1%}", f"{pv.mean():.3f}", f"{wind.mean():.3f}", *(f"{s:.0%}" for s in share))
            for name, weight, pv, wind, share in zip(
                typical.names,
                typical.weight,
                typical.pv_pu,
                typical.wind_pu,
                typical.season_share,
                strict=True,
            )
        ],
    )
    errors = Table(
        "yearly_energy",
        "Yearly energy of all days, and its error in what stands for them (the kernel centres are not used)",
        ("Source", "MWh/MW", "Typical days", "Kernel centres", "Distributions"),
        [
            (LABELS[kind], f"{figures.days_mwh_per_mw:,.0f}", *map(_percent, astuple(figures)[1:]))
            for kind, figures in energy.items()
        ],
    )
    silhouette = "n/a" if quality["silhouette"] is None else f"{quality['silhouette']:.2f}"
    fit = (
        f"The typical days keep {quality['variance_explained']:.0%} of the variance between days; raise "
        f"n_typical_days to keep more. Silhouette {silhouette} (1: well apart, 0: overlapping), partition "
        f"coefficient {quality['partition_coefficient']:.2f} (1: crisp)."
    )
    use = [f"Figures: {out / 'figures'}", f"Plan with them: problem.scenarios={out / _FILES[0]}"]
    if climate.record:
        use.append(
            "Set problem.weather too, so that out-of-sample days follow the data, not assumed spreads."
        )
    notes = "\n".join(map(paragraph, climate.notes))
    return "\n\n".join(
        [notes, to_text(days), to_text(errors), paragraph(fit), "\n".join(map(printable, use))]
    )


def _percent(error: float | None) -> str:
    return "n/a" if error is None else f"{error:+z.1%}"
