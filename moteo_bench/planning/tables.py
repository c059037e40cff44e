"""The planner's tables and sentences, for the page and the terminal."""

from dataclasses import fields

import numpy as np

from moteo_bench.planning.finances import amount
from moteo_bench.planning.operation import built, charges_per_day, objective_of
from moteo_bench.planning.studies._of_plan import Studies
from moteo_bench.problems.evcs import PlacedAsset, Plan
from moteo_bench.problems.evcs.model import Assessment, StationModel
from moteo_bench.problems.evcs.money.prices import PRICE_KEYS
from moteo_bench.problems.evcs.weather.settings import WeatherSettings
from moteo_bench.render.table import Cell, Numeral, Table

_SOURCES = {"paper": "Liu et al. (2025)", "cited": "cited", "assumed": "assumed"}
_BINDS_WITHIN = 0.05  # of a limit's scale: 5% of its value, or 0.005 p.u. of voltage


def outline(plan: Plan) -> str:
    """A plan's size in a few words."""
    stations, alone = int((plan.chargers > 0).sum()), int((plan.chargers == 0).sum())
    stored = plan.bess_mwh[plan.has_battery].sum()
    batteries = f"{stored:.4g} MWh of batteries" if stored else "no batteries"
    apart = f" ({counted_noun(alone, 'site')} with a battery alone)" * bool(alone)
    chargers = counted_noun(int(plan.chargers.sum()), "charger")
    parts = [counted_noun(stations, "station"), chargers, f"{batteries}{apart}"]
    parts += [counted_noun(len(plan.assets), "other asset")] * bool(plan.assets)
    for word, is_transformer in (("line", False), ("transformer", True)):
        if n := sum(each.asset.is_transformer == is_transformer for each in plan.reinforcement):
            parts.append(counted_noun(n, f"reinforced {word}"))
    return ", ".join(parts)


def asset_size(model: StationModel, unit: PlacedAsset) -> str:
    asset = model.assets.kinds[unit.kind]
    return f"{unit.size:.4g} {asset.unit} ({asset.label})"


def assets_of(model: StationModel, plan: Plan) -> Table:
    kinds, rows = model.assets.kinds, list[list[Cell]]()
    for unit in plan.assets:
        settings = ", ".join(f"{name.replace('_', ' ')} {value:.4g}" for name, value in unit.values.items())
        rows.append(
            [
                str(unit.bus),
                kinds[unit.kind].label,
                Numeral(f"{unit.size:.4g} {kinds[unit.kind].unit}"),
                settings,
            ]
        )
    n = 3 + any(row[3] for row in rows)
    return Table("assets", "Other assets", ["Bus", "Kind", "Size", "Settings"][:n], [row[:n] for row in rows])


def counted_noun(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def stations(review: Studies) -> Table:
    return stations_of(review.operation.model, review.operation.assessment, 0, review.operation.plan)


def stations_of(model: StationModel, found: Assessment, row: int, plan: Plan) -> Table:
    slots, sites = built(found, row), model.case.sites
    site, charges = found.plans.site[row, slots], charges_per_day(model, found, row)
    wait_s = 3600 * found.service.wait_h[row, slots] / np.maximum(charges * model.arrivals.n_days, 1)
    columns: dict[str, list[Cell]] = {"Bus": [str(bus) for bus in plan.bus]}
    if (names := model.case.feeder.bus_names) is not None:
        columns["Bus name"] = [str(names[i]) for i in sites.bus[site]]
    if model.settings.roads:
        columns["Road node"] = [model.case.roads.node_ids[i] for i in sites.node[site]]
    old = model.standing(site)

    def sizes_of(key: str) -> list[Cell]:
        pairs = zip(getattr(plan, key), getattr(old, key), old.built, strict=True)
        return [
            Numeral(f"{was:.4g} → " * bool(stands and was != now) + f"{now:.4g}")
            for now, was, stands in pairs
        ]

    if any(plan.name or ()):
        columns["Name"] = list(plan.name or ())
    if model.case.existing:
        columns["Site"] = ["existing" if stands else "new" for stands in old.built]
    columns |= {
        f"Chargers of {model.settings.charger_kw:g} kW": sizes_of("chargers"),
        "Battery (MWh)": sizes_of("bess_mwh"),
        "Battery (MW)": sizes_of("bess_mw"),
        **(
            {}
            if plan.connection_kw is None
            else {"Connection (kW)": [amount(kw) if np.isfinite(kw) else None for kw in plan.connection_kw]}
        ),
        "Charges a day": np.rint(charges).astype(int).tolist(),
        "Mean wait (s)": np.rint(wait_s).astype(int).tolist(),
    }
    return Table("stations", "What to build where", list(columns), list(zip(*columns.values(), strict=True)))


def results_of(model: StationModel, found: Assessment, row: int, recommended: int) -> Table:
    """A plan's objectives beside those of the recommended plan, and of the feeder alone."""

    names = [each.name for each in model.reported]
    columns: dict[str, list[Cell]] = {
        "": [each.title for each in model.reported],
        "This plan": [objective_of(found, name, row) for name in names],
    }
    if row != recommended:
        columns["Recommended"] = [objective_of(found, name, recommended) for name in names]
    columns["No stations"] = [model.baseline.get(name) for name in names]
    return Table("results", "On the typical days", list(columns), list(zip(*columns.values(), strict=True)))


def costs_of(model: StationModel, found: Assessment, row: int, reinforcement: float = 0.0) -> Table:
    """`reinforcement` is a year's cost."""
    parts = {model.cost_labels[name]: float(values[row]) for name, values in found.costs.items()}
    if not found.days.converged[row].all():
        parts[model.cost_labels["loss_change_cny"]] = np.nan
    parts["Reinforcement"] = reinforcement
    parts = {name: value for name, value in parts.items() if value} | {"In all": sum(parts.values())}
    rows = [[name, amount(value)] for name, value in parts.items()]
    title = f"What {'the new parts cost' if model.case.existing else 'it costs'}, spread over the years"
    return Table("costs", title, ["", f"{model.settings.price_list.currency} a year"], rows)


def comparison(review: Studies) -> Table:
    operation, model = review.operation, review.operation.today
    pairs = {
        each.title: (model.baseline[each.name], operation.objective(each.name))
        for each in model.reported
        if each.name in model.baseline
    }
    pairs["Lowest voltage (p.u.)"] = float(operation.vm_without_pu.min()), float(operation.vm_pu.min())
    pairs["Highest voltage (p.u.)"] = float(operation.vm_without_pu.max()), float(operation.vm_pu.max())
    rows: list[list[Cell]] = [["Energy for vehicles (MWh a day)", 0, float(operation.ev_mw[:, 0].sum()), ""]]
    for title, (before, after) in pairs.items():
        rows.append(
            [title, before, after, f"{after / before - 1:+z.1%}" if before > 0 and np.isfinite(after) else ""]
        )
    note = (
        "Voltage in p.u. is a share of the nominal voltage. Fluctuation is each bus's mean distance from "
        "its own daily mean voltage, summed over the buses; lower is steadier."
    )
    return Table(
        "comparison",
        "Against the feeder with no stations",
        ["", "No stations", "This plan", "Change"],
        rows,
        [note],
    )


def limits(review: Studies) -> Table:
    return limits_of(review.operation.model, review.operation.assessment, 0)


def limits_of(model: StationModel, found: Assessment, row: int) -> Table:
    rated = model.case.feeder.has_ratings
    rows = [
        [
            each.constraint.label,
            f"{each.value[row]:.4g} {each.constraint.unit}",
            f"{'≥' if each.constraint.is_minimum else '≤'} {each.bound:.4g} {each.constraint.unit}",
            "BROKEN" if not each.holds[row] else "binds" if each.g[row] > -_BINDS_WITHIN else "has room",
        ]
        for each in found.limits
        # A limit that does not apply has no value. The grid's have 0 where there is nothing to count.
        if not each.holds[row]
        or not (np.isnan(each.value[row]) or (each.constraint.concerns_grid and not each.value[row]))
    ]
    notes = [
        "A limit binds if the plan is within 5% of it, or within 0.005 p.u. for a voltage. "
        "The spacing rule keeps stations from crowding each other or standing alone. "
        "The chargers must be able to deliver the demand of the busiest simulated day."
    ]
    if not rated:
        notes.append("The feeder gives no line or transformer ratings, so overloads are not checked.")
    return Table("limits", "Limits on the typical days", ["", "This plan", "Limit", "State"], rows, notes)


def phases(review: Studies) -> Table | None:
    """The worst phase of an OpenDSS circuit, beside the balanced model that the search used."""
    found, operation = review.unbalanced, review.operation
    if found is None or not found.hours_solved:
        return None
    low = f"bus {found.min_bus}, phase {found.min_phase}; {found.min_day}, hour {found.min_hour}"
    high = f"bus {found.max_bus}, phase {found.max_phase}"
    rows: list[list[Cell]] = [
        [
            "Lowest voltage (p.u.)",
            found.min_vm_without_pu,
            found.min_vm_pu,
            float(operation.vm_pu.min()),
            low,
        ],
        [
            "Highest voltage (p.u.)",
            found.max_vm_without_pu,
            found.max_vm_pu,
            float(operation.vm_pu.max()),
            high,
        ],
        ["Loss (MWh a day)", found.loss_without_mwh, found.loss_mwh, operation.objective("loss"), ""],
    ]
    if found.worst_line:
        balanced = float(operation.assessment.branch_loading.max())
        rows.append(
            ["Current over rating", found.max_loading_without, found.max_loading, balanced, found.worst_line]
        )
    columns = ["", "No stations", "This plan", "Balanced model", "Worst place"]
    note = "The search and the sampled days use the balanced model. Set limits with room for the difference."
    return Table("phases", "Phase by phase, in OpenDSS", columns, rows, [note])


def risk(review: Studies) -> Table:
    stress = review.stress

    def shares(*values: float) -> list[Cell]:
        return [Numeral(f"{value:.1%}") for value in values]

    lowest = (stress.daily_min_vm_without_pu, stress.daily_min_vm_pu, stress.daily_min_vm_on_schedule_pu)
    rows: list[list[Cell]] = [
        [
            "Days with a voltage outside its limits",
            *shares(
                stress.voltage_violation_chance_without_stations,
                stress.voltage_violation_chance,
                stress.voltage_violation_chance_on_schedule,
            ),
        ],
        ["Lowest voltage (p.u.)", *(None if daily is None else float(daily.min()) for daily in lowest)],
    ]
    if review.operation.model.case.feeder.has_ratings:
        overloads = (
            stress.overload_chance_without_stations,
            stress.overload_chance,
            stress.overload_chance_on_schedule,
        )
        rows.append(["Days with an overload", *shares(*overloads)])
    if stress.violation_chance < max(stress.voltage_violation_chance, stress.overload_chance):
        rows.append(["Days on which the plan is the cause", None, *shares(stress.violation_chance), None])
    rows += [
        ["Drivers who have to wait", None, *shares(stress.waiting_share), None],
        ["95th-percentile wait (minutes)", None, Numeral(f"{stress.wait_p95_min:.1f}"), None],
    ]
    columns = ["", "No stations", "This plan", *["On fixed schedules"] * bool(stress.reacting_share)]
    low, high = stress.violation_interval
    note = (
        f"With 95% confidence, the plan's chance of breaking a limit on a day is {low:.1%} to {high:.1%}. "
        f"The worst voltage is {stress.worst_vm_pu:.4f} p.u., at bus {stress.worst_bus}."
    )
    title = f"On {stress.days:,} out-of-sample days"
    return Table("risk", title, columns, [row[: len(columns)] for row in rows], [note])


def sizes(model: StationModel) -> Table:
    """The keys that depend on size, and where each value came from."""
    about = {entry.name: entry.metadata for entry in fields(model.settings)}
    rows: list[list[Cell]] = [
        [
            about[key]["meaning"],
            f"{value:g} {about[key]['unit']}",
            "derived" if getattr(model.settings, key) is None else "set",
            f"problem.{key}",
        ]
        for key, value in model.sizes.shown().items()
    ]
    note = "A derived value follows from the feeder and the roads. Replace it with your own figure."
    return Table("sizes", "Sizes", ["", "Value", "Origin", "Key"], rows, [note])


def values(model: StationModel) -> Table:
    """Every other number of the model."""
    left_out = {*vars(model.sizes), *PRICE_KEYS}
    if not model.case.weather_matters:
        left_out |= {entry.name for entry in fields(WeatherSettings)}
    rows: list[list[Cell]] = [
        [price.meaning, f"{price.value:,.7g} {price.unit}", price.source, f"problem.{price.key}"]
        for price in model.settings.price_list.rows
    ]
    for entry in fields(model.settings):
        value, about = getattr(model.settings, entry.name), entry.metadata.get("range")
        if about and value is not None and entry.name not in left_out:
            origin = _SOURCES[about.source] if value == entry.default else "set"
            unit = about.unit.replace("CNY", model.settings.price_list.currency)
            rows.append([about.meaning, f"{value:,.10g} {unit}", origin, f"problem.{entry.name}"])
    return Table("values", "Prices and all other values", ["", "Value", "Origin", "Key"], rows)
