"""What `siting` does with a problem's assets: it moves units along the feeder, and resizes them.

It reads only `siting_facts()["assets"]`, so a user's own kind is searched like a built-in one.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from moteo_bench.algorithms.parts.solutions import Floats, Indices

_VALUE_STEPS = 2_000  # a continuous value is a multiple of this part of its range
_N_PROBES = 8  # buses at which the surrogate sees each kind's effect


def level_of(x: Floats, n: int | Indices) -> Indices:
    """Which of `n` equal parts of [0, 1] each value lies in."""
    return np.asarray(np.minimum((x * n).astype(np.int64), n - 1))


class AssetMoves:
    """Works on the assets' variables alone, of shape (plans, variables). A unit is a bus, then its values."""

    def __init__(self, facts: Mapping[str, Any], rng: np.random.Generator) -> None:
        self.units, self.rng = facts["units"], rng
        self.columns: list[Indices] = [unit["columns"] - facts["first"] for unit in self.units]
        self.levels: Indices = np.concatenate([unit["levels"] for unit in self.units])
        self.unit_of = np.repeat(np.arange(len(self.units)), [len(own) for own in self.columns])
        self.bus_columns = np.array([own[0] for own in self.columns])
        self.is_value = ~np.isin(np.arange(len(self.levels)), self.bus_columns)
        alike: dict[tuple[str, bytes], list[int]] = {}
        for i, unit in enumerate(self.units):
            alike.setdefault((unit["kind"], unit["bus"].tobytes()), []).append(i)
        self.groups = list(alike.values())  # of units that can take each other's place

    def random(self, n: int) -> Floats:
        """Each plan has a size of its own, or else many units would always add up to about the same."""
        X = self.rng.random((n, len(self.levels)))
        return np.where(self.is_value, X ** self.rng.lognormal(0.3, 0.7, (n, 1)), X)

    def snapped(self, X: Floats) -> Floats:
        """One vector for each plan: choices at the middle of their range, like units in order of bus."""
        X, n = X.clip(0, 1), np.maximum(self.levels, 1)
        middles = (level_of(X, n) + 0.5) / n
        X = np.where(self.levels > 0, middles, np.round(X * _VALUE_STEPS) / _VALUE_STEPS)
        for group in self.groups:
            columns = np.array([self.columns[i] for i in group])
            order = np.argsort(X[:, columns[:, 0]], axis=1, kind="stable")
            X[:, columns] = np.take_along_axis(X[:, columns], order[..., None], axis=1)
        return X

    def buses(self, X: Floats) -> Indices:
        """Each unit's place among its candidates."""
        return level_of(X[:, self.bus_columns], self.levels[self.bus_columns])

    def layout_of(self, X: Floats) -> Floats:
        """A number for each unit, which tells its group and its bus."""
        first = np.empty(len(self.units))
        for group in self.groups:
            first[group] = group[0] * self.levels.max()
        return np.asarray(self.buses(X) + first)

    def varied(self, X: Floats, donors: Floats) -> Floats:
        """Each plan after one random move."""
        moves = {
            self._step: 3,
            self._jump: 1.5,
            self._resize: 3,
            self._trade: 1.5,
            self._take: 1,
            self._blend: 1.5,
            self._scale_all: 0.7,
        }
        chosen = self.rng.choice(len(moves), len(X), p=np.array(list(moves.values())) / sum(moves.values()))
        X = X.copy()
        for number, move in enumerate(moves):
            if len(rows := np.flatnonzero(chosen == number)):
                X[rows] = move(X[rows], self.rng.integers(len(self.units), size=len(rows)), donors[rows])
        return X.clip(0, 1)

    # Moves. Each changes the unit `u` of each plan, and may draw on a donor plan.

    def _step(self, X: Floats, u: Indices, donors: Floats) -> Floats:
        """To one of the electrically nearest candidates. Half of the units also get another size."""
        for row, bus in enumerate(self.buses(X)[np.arange(len(X)), u]):
            spacing = self.units[u[row]]["spacing"][bus]
            nth = min(self.rng.geometric(0.35), len(spacing) - 1)
            X[row, self.bus_columns[u[row]]] = (np.argsort(spacing, kind="stable")[nth] + 0.5) / len(spacing)
        return np.where(self.rng.random((len(X), 1)) < 0.5, X, self._resize(X, u, donors))

    def _jump(self, X: Floats, u: Indices, donors: Floats) -> Floats:
        """To any candidate, and half of the time with any size."""
        anew = (self.unit_of == u[:, None]) & (~self.is_value | (self.rng.random((len(X), 1)) < 0.5))
        return np.where(anew, self.random(len(X)), X)

    def _resize(self, X: Floats, u: Indices, donors: Floats) -> Floats:
        """Change some of its values. Long steps reach the ends of the range, where a unit is left out."""
        draws = self.rng.random(X.shape) * (self.is_value & (self.unit_of == u[:, None]))
        chosen = (draws > 0.7) | ((draws > 0) & (draws == draws.max(axis=1, keepdims=True)))
        return np.asarray(X + chosen * self._steps(X.shape))

    def _trade(self, X: Floats, u: Indices, donors: Floats) -> Floats:
        """Add to its values what another unit loses."""
        other = (u + self.rng.integers(1, max(len(self.units), 2), size=len(X))) % len(self.units)
        way = 1.0 * (self.unit_of == u[:, None]) - (self.unit_of == other[:, None])
        return np.asarray(X + self.is_value * way * self._steps((len(X), 1)))

    def _take(self, X: Floats, u: Indices, donors: Floats) -> Floats:
        """The donor's unit, or all of the donor's."""
        return np.where((self.unit_of == u[:, None]) | (self.rng.random((len(X), 1)) < 0.3), donors, X)

    def _blend(self, X: Floats, u: Indices, donors: Floats) -> Floats:
        """Move all values towards the donor's, or away from them."""
        return np.asarray(X + self.is_value * self.rng.uniform(-0.5, 1, (len(X), 1)) * (donors - X))

    def _scale_all(self, X: Floats, u: Indices, donors: Floats) -> Floats:
        """Scale all values, now and then to an end of the trade-off."""
        kind = self.rng.random((len(X), 1))
        values = np.where(kind < 0.2, kind < 0.1, X * self.rng.lognormal(0, 0.2, (len(X), 1)))
        return np.where(self.is_value, values, X)

    def _steps(self, shape: tuple[int, ...]) -> Floats:
        """Of any size from a thousandth of the range up, but at least one level."""
        steps = self.rng.standard_normal(shape) * 10 ** self.rng.uniform(-2.5, -0.2, shape)
        least = np.where(self.levels > 0, 1 / np.maximum(self.levels, 1), 1 / _VALUE_STEPS)
        return np.asarray(np.sign(steps) * np.maximum(np.abs(steps), least))

    def features(self, X: Floats) -> Floats:
        """Each kind's sums, so that the surrogate can tell the assets' effects from the stations'.

        A unit moves voltages and losses by about its first value times the resistance that it shares.
        """
        sums: dict[str, Floats] = {}
        for unit, columns, bus in zip(self.units, self.columns, self.buses(X).T, strict=True):
            size = X[:, columns[1:2]] if len(columns) > 1 else np.ones((len(X), 1))
            probes = np.linspace(0, unit["resistance"].shape[1] - 1, _N_PROBES).astype(int)
            own = unit["resistance"][bus, unit["bus"][bus]]
            shared = np.column_stack([own, unit["resistance"][:, probes][bus]])
            shared /= max(unit["resistance"].max(), 1e-300)
            terms = np.hstack([size, size * shared, size * X[:, columns[2:]], size**2 * shared[:, :1]])
            sums[unit["kind"]] = sums.get(unit["kind"], 0.0) + terms
        linear = np.hstack(list(sums.values()))
        return np.hstack([linear, linear**2])
