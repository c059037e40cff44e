"""Plans that differ a little from one plan, as the problem's variables."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.evcs import EVCSProblem
from moteo_bench.problems.evcs.orderable import in_orderable_sizes

_NEAR, _NEAREST = 24, 8  # sites tried alone, and together with one charger less
_SHRINK = (0.0, 0.6, 0.85)
_BATTERY_SHARES, _BATTERY_HOURS = np.geomspace(0.02, 1, 14), (1.5, 3.0, 6.0)

Change = dict[int, float]  # new values by variable, in the plain encoding


@dataclass(frozen=True, eq=False)
class Neighbours:
    problem: EVCSProblem

    @cached_property
    def _blocks(self) -> Ints:
        """The variables of each site: its place, its chargers, then its battery."""
        coding = self.problem.coding
        every = np.arange(coding.n_station_var).reshape(coding.n_stations, -1)
        return every[:, : 4 if coding.bess_choices is None else 3]

    @cached_property
    def _connections(self) -> list[int]:
        coding = self.problem.coding
        n = 0 if coding.connection_choices_kw is None else coding.n_stations
        return list(range(coding.n_var - n, coding.n_var))

    @cached_property
    def _levels(self) -> Ints:
        """How many values each variable picks from; 0 if it is continuous."""
        coding, facts = self.problem.coding, self.problem.siting_facts()
        levels = np.zeros(coding.n_var, np.int64)
        levels[: coding.n_station_var] = np.tile(coding.levels, coding.n_stations)
        for unit in facts.get("assets", {}).get("units", ()):
            levels[unit["columns"]] = unit["levels"]
        if coding.connection_choices_kw is not None:
            levels[self._connections] = len(coding.connection_choices_kw)
        return levels

    def without(self, *, batteries: bool, connections: bool) -> Change:
        """The values, as the problem takes them, that leave a plan without these remedies."""
        coding = self.problem.coding
        plain = dict.fromkeys(self._blocks[:, 2:].ravel().tolist() * batteries, 0.0)
        plain |= dict.fromkeys(self._connections * connections, 1.0)
        x = np.zeros((1, coding.n_var))
        x[0, list(plain)] = list(plain.values())
        return {column: float(coding.mirror(x)[0, column]) for column in plain}

    def around(self, x: Floats) -> Floats:
        """One change, or one that makes up for a charger less."""
        coding, spacing_km = self.problem.coding, self.problem.model.case.spacing_km
        plans, plain = coding.decode(x[None]), coding.mirror(x[None])[0].clip(0, 1)

        def stepped(column: int, steps: int) -> Change:
            if not (n := self._levels[column]):
                return {column: plain[column] * 1.15**steps + 0.02 * steps}
            return {column: (min(int(plain[column] * n), n - 1) + steps + 0.5) / n}

        alone, paired, fewer = list[Change](), list[Change](), list[Change]()
        for i in np.flatnonzero(plans.built[0]):
            place, chargers, *battery = self._blocks[i].tolist()
            near = np.argsort(spacing_km[plans.site[0, i]], kind="stable")[: _NEAR + 1]
            moves = [{place: (site + 0.5) / coding.n_sites} for site in near if site != plans.site[0, i]]
            paired += [*moves[:_NEAREST], stepped(chargers, 1)]
            fewer.append(stepped(chargers, -1))
            alone += [*moves[_NEAREST:], stepped(chargers, -2), {chargers: 0.0}]
            if plans.bess_mwh[0, i]:
                alone += [
                    {each: plain[each] * share for each in some}
                    for some in (battery, *zip(battery))
                    for share in _SHRINK
                ]
                steps = np.maximum(coding.bess_step / np.maximum(coding.bess_max, 1e-300), 1 / 80)
                alone += [{each: plain[each] - step} for each, step in zip(battery, steps, strict=False)]
        paired += [
            stepped(each, way) for each in range(coding.n_station_var, coding.n_var) for way in (-1, 1)
        ]
        pairs = [one | less for one, less in product(paired, fewer)]
        return self._changed(plain, [*alone, *paired, *fewer, *pairs])

    def with_batteries(self, x: Floats) -> Floats:
        """The same stations with batteries of many sizes: at one of them, or at all by their chargers."""
        coding = self.problem.coding
        chargers, plain = coding.decode(x[None]).chargers[0], coding.mirror(x[None])[0]
        patterns = [*np.eye(len(chargers))[chargers > 0], chargers / max(chargers.max(), 1)]
        (most_mwh, most_mw), sizes = coding.bess_max, [(each,) for each in _BATTERY_SHARES]
        if coding.bess_choices is None:
            sizes = [
                (each * most_mw * hours / (most_mwh or 1), each)
                for each in _BATTERY_SHARES
                for hours in _BATTERY_HOURS
            ]
        columns = self._blocks[:, 2:].ravel().tolist()
        values = (np.outer(pattern, size).ravel() for pattern, size in product(patterns, sizes))
        return self._changed(plain, [dict(zip(columns, each, strict=True)) for each in values])

    def scaled(self, x: Floats, energy: float, power: float) -> Floats:
        """The plan with all its batteries' sizes multiplied. A catalogue's are in order of energy."""
        plain = self.problem.coding.mirror(x[None])[0]
        shares = zip(self._blocks[:, 2:].T.tolist(), (energy, power), strict=False)
        change = {each: plain[each] * share for columns, share in shares for each in columns}
        return np.asarray(self._changed(plain, [change])[0])

    def _changed(self, plain: Floats, changes: list[Change]) -> Floats:
        X = np.tile(plain, (len(changes), 1))
        for row, change in zip(X, changes, strict=True):
            row[list(change)] = list(change.values())
        return np.unique(in_orderable_sizes(self.problem, self.problem.coding.mirror(X.clip(0, 1))), axis=0)
