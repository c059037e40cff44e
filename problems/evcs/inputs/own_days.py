"""What the feeder's own loads and generators follow, and typical days out of its own profiles."""

from dataclasses import dataclass, replace

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError, unknown
from moteo_bench.problems.evcs.case import Case, ProfileDays, some_days
from moteo_bench.problems.evcs.grid.days import DayGrid
from moteo_bench.problems.evcs.grid.feeder import NO_PROFILE, Feeder
from moteo_bench.problems.evcs.reading import Understood, current_reading
from moteo_bench.problems.evcs.settings import Settings
from moteo_bench.problems.evcs.weather.climate import Climate
from moteo_bench.problems.evcs.weather.renewables import KINDS, LABELS, Kind
from moteo_bench.problems.evcs.weather.scenarios import SEASONS, Scenarios

PROFILE_DAYS = Settings.profile_days
_BUS_DAYS_AT_ONCE = 200_000
_PASSES = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class ProfileClimate(Climate):
    """Typical and sampled days are real days of the feeder's profiles."""

    all_days: ProfileDays
    typical_day: Ints  # for each of them, the typical day that stands for it

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Scenarios, Ints]:
        rows = rng.integers(len(self.typical_day), size=n)
        return replace(some_days(self.all_days, rows), weight=np.full(n, 1 / n)), self.typical_day[rows]


def _has_weather(s: Settings) -> bool:
    return bool(s.weather_paths or s.scenarios or s.configured)


def with_chosen_shapes(feeder: Feeder, s: Settings, notes: list[str]) -> Feeder:
    """The feeder, with each element set to follow what the settings choose.

    The user's own load shape or weather comes before a profile, and a profile before the defaults.
    """
    if s.generators not in (None, "fixed", *KINDS):
        raise unknown("value of generators", s.generators, ["fixed", *KINDS])
    if not isinstance(s.feeder_profiles, bool | None):
        raise InputError(f"feeder_profiles must be true or false; got {s.feeder_profiles!r}.")
    if s.feeder_profiles and feeder.profiles is None:
        raise InputError(f"Feeder {feeder.name} has no profiles. Remove problem.feeder_profiles.")
    if (elements := feeder.elements) is None:
        return feeder
    kind = elements.kind.copy()
    profiled = (elements.p_profile != NO_PROFILE) & (s.feeder_profiles is not False)
    if s.load_shape:
        profiled &= ~elements.is_load
    if _has_weather(s):
        profiled &= kind == ""
    if s.generators == "fixed":
        kind[:] = ""
        profiled &= ~elements.is_generator
    elif s.generators:
        kind[elements.is_generator & (kind == "") & ~profiled] = s.generators
    elements = replace(
        elements,
        kind=kind,
        p_profile=np.where(profiled, elements.p_profile, NO_PROFILE),
        q_profile=np.where(profiled, elements.q_profile, NO_PROFILE),
    )
    feeder = replace(feeder, elements=elements, profiles=feeder.profiles if profiled.any() else None)
    notes += _what_follows_what(feeder, s)
    return feeder


def _what_follows_what(feeder: Feeder, s: Settings) -> list[str]:
    elements, notes = feeder.elements, []
    assert elements is not None

    def tell(quantity: str, sentence: str, override: str) -> None:
        notes.append(sentence)
        current_reading().understood.append(
            Understood("feeder", feeder.name, quantity, guess=sentence, override=override)
        )

    def counted(rows: np.ndarray) -> str:
        tables, counts = np.unique(elements.table[rows], return_counts=True)
        return ", ".join(f"{count} {table}" for table, count in zip(tables, counts, strict=True))

    profiled = elements.p_profile != NO_PROFILE
    if profiled.any():
        how = "the seasonal means of " if _has_weather(s) else ""
        sentence = f"These follow {how}the feeder's own profiles: {counted(profiled)}."
        tell("hourly power", sentence, "problem.feeder_profiles=false")
    for kind in KINDS:
        if (rows := (elements.kind == kind) & ~profiled).any():
            sentence = (
                f"Existing generators taken as {LABELS[kind]} ({rows.sum()}) follow the weather, with the "
                f"file's {abs(elements.p_mw[rows].sum()):.4g} MW as their rating."
            )
            tell(f"existing {LABELS[kind]}", sentence, "problem.generators=fixed")
    if (held := ~elements.is_load & ~elements.has_own_shape).any():
        sentence = f"Held at the file's power, times its scaling, in every hour: {counted(held)}."
        tell("constant power", sentence, "problem.generators=pv" * bool(elements.is_generator[held].any()))
    return notes


def with_own_days(case: Case, s: Settings) -> Case:
    """The case on typical days of its feeder's profiles, unless it has none or the user gave weather."""
    if case.feeder.profiles is None or _has_weather(s):
        return case
    days, borrowed = _all_days(case)
    loss_mwh, extremes = _survey(case, days)
    flows = _flows_by_profile(case, days)
    group = _groups(flows, extremes, s.profile_days)
    chosen = _representatives(flows, loss_mwh, group)
    order = np.argsort(chosen)
    weight = np.bincount(group)[order] / len(group)
    typical = replace(some_days(days, chosen[order]), weight=weight)
    notes = (
        f"The typical days are {len(chosen)} of the {len(group):,} days of the feeder's profiles, among them "
        "those of its lowest and highest voltage and loading. With no stations they lose "
        f"{loss_mwh[chosen[order]] @ weight:.4g} MWh a day, and all days {loss_mwh.mean():.4g}. "
        "Test days are drawn from all days.",
        *borrowed,
    )
    climate = ProfileClimate(
        typical=typical,
        source="the feeder's own profiles",
        notes=notes,
        settings=s,
        given=typical,
        all_days=days,
        typical_day=np.argsort(order)[group],
    )
    return replace(case, climate=climate)


def _all_days(case: Case) -> tuple[ProfileDays, list[str]]:
    """Wind and sun are the mean output of the feeder's own units, or else each season's default day."""
    profiles, elements, given = case.feeder.profiles, case.feeder.elements, case.climate.typical
    assert profiles is not None and elements is not None
    output: dict[Kind, Floats] = {}
    notes = []
    for kind in KINDS:
        added_mw, seasons = (case.pv_mw, given.pv_pu) if kind == "pv" else (case.wind_mw, given.wind_pu)
        own = (elements.kind == kind) & (elements.p_profile != NO_PROFILE) & (elements.p_mw < 0)
        if own.any():
            factors = profiles.factors[..., elements.p_profile[own]]
            output[kind] = np.average(factors, axis=2, weights=-elements.p_mw[own]).clip(0, 1)
        else:
            output[kind] = seasons[profiles.season]
        if added_mw.any() or (elements.kind[elements.p_profile == NO_PROFILE] == kind).any():
            origin = "the mean output of those with one" if own.any() else case.climate.source
            notes.append(f"Without a profile, {LABELS[kind]} units follow {origin}.")
    n = len(profiles.dates)
    share = np.eye(len(SEASONS))[profiles.season]
    days = ProfileDays(profiles.dates, np.full(n, 1 / n), output["pv"], output["wind"], share, np.arange(n))
    return days, notes


def _survey(case: Case, days: ProfileDays) -> tuple[Floats, Ints]:
    """Each day's loss with no stations, and the days on which the limits are nearest."""
    n, parts = len(days.day), []
    for rows in np.array_split(days.day, min(n, 1 + n * len(case.feeder.bus_ids) // _BUS_DAYS_AT_ONCE)):
        grid = DayGrid(case.feeder, *case.demand(some_days(days, rows)))
        found = grid.summarise(np.zeros((1, 0), np.int64), np.zeros((1, 0, len(rows), 24)))
        parts.append([found.loss_mwh[0], -found.min_vm_pu[0], found.max_vm_pu[0], found.loading[0]])
    loss_mwh, *stress = np.hstack(parts)
    return loss_mwh, np.unique([values.argmax() for values in stress if np.ptp(values)]).astype(np.int64)


def _flows_by_profile(case: Case, days: ProfileDays) -> Floats:
    """Each day as the hourly MW of the whole feeder, and of each of its profiles."""
    profiles, elements = case.feeder.profiles, case.feeder.elements
    assert profiles is not None and elements is not None
    own = elements.p_profile != NO_PROFILE
    size_mw = np.bincount(elements.p_profile[own], elements.p_mw[own], profiles.factors.shape[2])
    load_mw, generation_mw = case.load_and_generation_mw(days)
    return np.hstack([load_mw - generation_mw, (profiles.factors * size_mw).reshape(len(days.day), -1)])


def _groups(flows: Floats, extremes: Ints, n_groups: int) -> Ints:
    """Each day's group, by Ward's clustering. An extreme day is a group of its own."""
    from scipy.cluster.hierarchy import cut_tree, ward

    group = np.arange(len(flows))
    if len(flows) > n_groups:
        rest = np.setdiff1d(group, extremes)
        group[extremes] = np.arange(len(extremes))
        group[rest] = len(extremes) + cut_tree(ward(flows[rest]), n_groups - len(extremes))[:, 0]
    return group


def _representatives(flows: Floats, loss_mwh: Floats, group: Ints) -> Ints:
    """One of the more central days of each group, such that together they keep the mean flows and loss.

    Loss grows with the square of a flow, so a group's mean day would lose too little. A station's effect
    on loss grows with the flow itself.
    """
    spread = np.linalg.norm(flows) / np.sqrt(len(flows)) or 1.0
    facts = np.column_stack([flows / spread, loss_mwh / (loss_mwh.mean() or 1.0)])
    facts -= facts.mean(axis=0)
    weight, central = np.bincount(group) / len(group), []
    for members in (np.flatnonzero(group == number) for number in range(len(weight))):
        distance = np.linalg.norm(facts[members] - facts[members].mean(axis=0), axis=1)
        central.append(members[np.argsort(distance, kind="stable")[: (len(members) + 1) // 2]])
    chosen = np.array([members[0] for members in central])
    for _ in range(_PASSES):
        for number, members in enumerate(central):
            others = weight @ facts[chosen] - weight[number] * facts[chosen[number]]
            error = np.linalg.norm(others + weight[number] * facts[members], axis=1)
            chosen[number] = members[error.argmin()]
    return chosen
