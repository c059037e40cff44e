"""What was understood of a planner's files: for `inspect`, and for the report of a plan."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from moteo_bench.problems.evcs.case import Case
from moteo_bench.problems.evcs.model import StationModel
from moteo_bench.problems.evcs.operation._hosting_capacity import HostingCapacity
from moteo_bench.problems.evcs.reading import LeftOut, Understood
from moteo_bench.render.table import Cell, Numeral, Table, paragraph, printable

_MOST_ROWS = 50


def figures(model: StationModel) -> dict[str, Any]:
    """The totals by which a planner can tell a misread file. Hours and means are of the typical days."""
    case, days, alone = model.case, model.typical, model.without_stations
    load_mw, generation_mw = case.load_and_generation_mw(days)
    solved = bool(alone.converged.all())

    def peak_hour(values: np.ndarray) -> int | None:
        return int(values.argmax()) if np.ptp(values) > 1e-9 * np.abs(values).max() else None

    return {
        "buses": len(case.feeder.bus_ids),
        "substations": len(case.feeder.network.slack_node),
        "vn_kv": sorted({round(kv, 3) for kv in case.feeder.vn_kv.tolist()}, reverse=True),
        "nominal_load_mw": float(case.feeder.load_p_mw.sum()),
        "nominal_load_mvar": float(case.feeder.load_q_mvar.sum()),
        "mean_load_mw": float(days.weight @ load_mw.mean(axis=1)),
        "peak_load_mw": float(load_mw.max()),
        "load_peak_hour": peak_hour(days.weight @ load_mw),
        "wind_mw": float(case.wind_mw.sum() + case.existing_mw("wind").sum()),
        "pv_mw": float(case.pv_mw.sum() + case.existing_mw("pv").sum()),
        "fixed_generation_mw": case.fixed_generation_mw,
        "mean_generation_mw": float(days.weight @ generation_mw.mean(axis=1)),
        "peak_generation_mw": float(generation_mw.max()),
        "generation_peak_hour": peak_hour(days.weight @ generation_mw),
        "loss_mwh": model.baseline["loss"] if solved else None,
        "min_vm_pu": float(alone.min_vm_pu.min()) if solved else None,
        "max_vm_pu": float(alone.max_vm_pu.max()) if solved else None,
        "road_nodes": len(case.roads.node_ids),
        "longest_drive_km": float(case.distance_km.max()),
        "sites": len(case.sites.bus),
        "land_cny_m2": [float(case.sites.land_cny_m2.min()), float(case.sites.land_cny_m2.max())],
        "charges_per_day": float(model.fleet.charges_per_day),
        "mean_charge_kwh": model.fleet.mean_charge_kwh,
        "arrival_peak_hour": peak_hour(arrivals_per_hour(model)),
    }


def arrivals_per_hour(model: StationModel) -> np.ndarray:
    return np.bincount((model.arrivals.time_h % 24).astype(int), minlength=24) / model.arrivals.n_days


def summary(model: StationModel) -> dict[str, Any]:
    """All of it, for JSON."""
    reading = model.case.reading
    return {
        "totals": figures(model),
        "existing_violations": [each._asdict() for each in model.allowed.violations],
        "understood": [asdict(found) for found in reading.understood],
        "left_out": [asdict(part) | {"count": float(part.count)} for part in reading.left_out],
    }


def totals(model: StationModel) -> Table:
    found = figures(model)

    def mw(key: str) -> str:
        return f"{found[f'{key}_mw']:,.4g} MW"

    def peak(key: str) -> str:
        hour = found[f"{key}_peak_hour"]
        return "the same at all hours" if hour is None else f"highest from {hour}:00 to {hour + 1}:00"

    cheapest, dearest = found["land_cny_m2"]
    generates = found["peak_generation_mw"] or found["wind_mw"] or found["pv_mw"]
    rows = [
        ("Buses", f"{found['buses']:,}, at {', '.join(f'{kv:g}' for kv in found['vn_kv'])} kV"),
        ("Slack buses", f"{found['substations']:,}"),
        ("Nominal load", f"{mw('nominal_load')}, {found['nominal_load_mvar']:,.4g} Mvar"),
        ("Load", f"mean {mw('mean_load')}, peak {mw('peak_load')}"),
        ("Load on the mean day", peak("load")),
    ]
    if generates:
        rows += [
            ("Wind and PV installed", f"{mw('wind')} and {mw('pv')}"),
            ("Generation held constant", mw("fixed_generation")),
            ("Generation", f"mean {mw('mean_generation')}, peak {mw('peak_generation')}"),
            ("Generation on the mean day", peak("generation")),
        ]
    else:
        rows.append(("Generation", "none"))
    if found["loss_mwh"] is None:
        rows.append(("With no stations", "the power flow has NO solution"))
    else:
        rows += [
            ("Loss with no stations", f"{found['loss_mwh']:,.4g} MWh a day"),
            ("Voltage with no stations", f"{found['min_vm_pu']:.4f} to {found['max_vm_pu']:.4f} p.u."),
        ]
    rows += [
        ("Road nodes", f"{found['road_nodes']:,}"),
        ("Longest drive to a site", f"{found['longest_drive_km']:,.4g} km"),
        ("Candidate sites", f"{found['sites']:,}"),
        ("Land", f"{cheapest:,.0f} to {dearest:,.0f} {model.settings.price_list.currency}/m²"),
        (
            "Charges",
            f"{found['charges_per_day']:,.0f} a day, of {found['mean_charge_kwh']:.3g} kWh on average",
        ),
        ("Arrivals", peak("arrival")),
    ]
    rows.append(("Energy is bought at", model.tariff.source))
    if old := model.case.existing:
        sizes = f"{old.chargers.sum():,} chargers, {old.bess_mwh.sum():.4g} MWh of batteries"
        rows.append(("Sites built already", f"{len(old.site):,}, with {sizes}"))
    note = "Check these against what you know of the network: a wrong unit or clock shows here first."
    return Table("totals", "What the inputs add up to", ["", "As read"], rows, [note])


def sources(case: Case) -> Table:
    """The column, unit and clock behind each quantity."""
    in_order = [found for of_file in _by_file(case).values() for found in of_file]
    return _sources("Where each quantity came from", in_order)


def sources_by_file(case: Case) -> list[Table]:
    """The same in tables that fit a terminal."""
    return [_sources(file, found, wide=False) for file, found in _by_file(case).items()]


def _by_file(case: Case) -> dict[str, list[Understood]]:
    by_file: dict[str, list[Understood]] = {}
    for found in case.reading.understood:
        by_file.setdefault(_file(found), []).append(found)
    return by_file


def _sources(title: str, understood: list[Understood], *, wide: bool = True) -> Table:
    columns: dict[str, list[Cell]] = {
        "File": [_file(found) * wide for found in understood],
        "Quantity": [found.quantity for found in understood],
        "Column": [found.column for found in understood],
        "Unit": [found.unit for found in understood],
        "Clock": [found.clock for found in understood],
        "Guessed": ["yes" * bool(found.guess) for found in understood],
        "To overrule it, change": [found.override * wide for found in understood],
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    return Table("sources", title, list(columns), list(zip(*columns.values(), strict=True)))


def guesses(case: Case) -> list[tuple[str, str]]:
    """Each guess as a sentence, with the arguments to change if it is wrong."""
    guessed = (found for found in case.reading.understood if found.guess)
    return [(f"{_file(f)}, {f.quantity}: {f.guess.rstrip('.')}.", f.override) for f in guessed]


def left_out(case: Case) -> list[str]:
    return [
        f"{_file(part)}: {part.count:,.0f} {part.what} left out: {part.why.rstrip('.')}."
        for part in case.reading.left_out
    ]


def notes(case: Case) -> list[str]:
    """Those that repeat no guess or omission."""
    told = case.reading.retold | {found.guess for found in case.reading.understood}
    return [note for note in case.notes if note not in told]


def caveats(case: Case) -> list[str]:
    """Notes, omissions and guesses for the terminal. Arguments are not wrapped, so they can be copied."""
    lines = [paragraph(f"Note: {note}") for note in (*notes(case), *left_out(case))]
    for sentence, override in guesses(case):
        lines.append(paragraph(f"Guess: {sentence}"))
        if override:
            lines.append(f"  To overrule it, change: {printable(override)}")
    return lines


def warnings(model: StationModel) -> list[str]:
    """What would spoil any plan."""
    found = [
        f"The feeder breaks a limit with no stations at all. {limit.describe().removesuffix('.')}. "
        "A plan must mend that; if the limit is wrong, change it."
        for limit in model.grid_limits(model.without_stations)
        if not limit.holds[0]
    ]
    return [*found, *filter(None, [existing_violations(model), model.case.fixed_generation_warning])]


def existing_violations(model: StationModel) -> str:
    """A sentence on those that a plan need not mend. Empty if there are none."""
    if not (found := model.allowed.violations):
        return ""
    s, worst = model.settings, found[0]
    subject = f"{len(found):,} limits are broken, such as that of" if found[1:] else "a limit is broken at"
    return (
        f"With nothing built, {subject} {worst.element}, "
        f"with {worst.value:.3f} against {worst.limit:g}. A plan may make that worse by "
        f"{s.margin_pu:g} p.u. or {s.margin_loading:.1%} of a rating. To have it mended, "
        "add problem.existing_violations=mend."
    )


def violations_table(model: StationModel) -> Table:
    titles = {each.name: each.title for each in model.constraints}
    rows: list[list[Cell]] = [
        [v.element, titles[v.constraint], v.value, v.limit, v.allowed] for v in model.allowed.violations
    ]
    more = [f"The first {_MOST_ROWS} of {len(rows):,}. The JSON file lists all."] * (len(rows) > _MOST_ROWS)
    columns = ["Element", "Limit", "With nothing built", "As set", "Allowed to a plan"]
    return Table("existing_violations", "Existing violations", columns, rows[:_MOST_ROWS], more)


def hosting_table(model: StationModel, found: HostingCapacity, most: int) -> Table:
    """Of more than `most` buses, those with the least and the most room."""
    titles, names = {each.name: each.title for each in model.constraints}, model.case.feeder.bus_names
    order = np.argsort(found.load_kw, kind="stable")
    shown = order if len(order) <= most else np.r_[order[: most // 2], order[-most // 2 :]]
    rows: list[list[Cell]] = [
        [
            bus_label(found.bus[i], names[found.position[i]] if names else None),
            Numeral(f"{found.load_kw[i]:,.0f}"),
            titles[found.limit[i]],
            found.element[i],
        ]
        for i in shown
    ]
    title = "Hosting capacity" + f": the least and the most of {len(order):,} buses" * (
        len(shown) < len(order)
    )
    return Table(
        "hosting_capacity", title, ["Bus", "Load it can add (kW)", "Limit that binds", "Where"], rows
    )


def bus_label(number: int, name: str | None) -> str:
    """
    >>> bus_label(7, None), bus_label(7, "007"), bus_label(7, "Mill Lane")
    ('7', '007', '7 (Mill Lane)')
    """
    if name and name.isdecimal() and int(name) == number:
        return name
    return f"{number} ({name})" if name else str(number)


def _file(record: Understood | LeftOut) -> str:
    return Path(record.file).name or record.key
