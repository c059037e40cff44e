"""Good plans by the AC power flow alone: they start the proof, and finish the plan that it finds."""

from time import process_time
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.placement import PlacementProblem

_STEP = 1e-4  # of a variable, in finite differences
_MARGIN = 1e-7  # of G, so that a plan at a limit keeps it
_MOST_MOVES, _N_RESIZED = 5_000, 3  # of one variable
_LEAST_GAIN = 1e-6  # relative; less may be the power flow's error


class Found(NamedTuple):
    """The better of two sorts first."""

    violation: float
    loss_kw: float
    x: tuple[float, ...]


class Descent:
    """Moves one unit at a time to the bus where it does best, and sizes all units again by SLSQP."""

    def __init__(self, problem: PlacementProblem) -> None:
        self._problem = problem
        self._levels = np.array(
            [
                n
                for slot in problem.assets.slots
                for n in (len(slot.candidates), *(v.levels for v in slot.free.values()))
            ]
        )
        self._smooth = np.flatnonzero(self._levels == 0)

    def search(self, n_starts: int, time_limit_s: float) -> Found:
        rng, deadline = np.random.default_rng(0), process_time() + time_limit_s
        starts = rng.random((n_starts, self._problem.n_var))
        starts[:, self._smooth] /= len(self._problem.assets.slots)  # small units keep the flow solvable
        best = self._descend(starts[0], deadline)
        for x in starts[1:]:
            if process_time() < deadline:
                best = min(best, self._descend(x, deadline))
        return best

    def _descend(self, x: Floats, deadline: float) -> Found:
        best, columns, n_idle = self.resized(x), np.flatnonzero(self._levels > 1), 0
        while n_idle < len(columns) and process_time() < deadline:
            columns = np.roll(columns, 1)
            moves = sorted(self._found(self._moved(np.array(best.x), columns[0]))[0])
            found = min(self.resized(np.array(each.x)) for each in moves[:_N_RESIZED])
            is_better = found[:2] < tuple(value - _LEAST_GAIN * abs(value) for value in best[:2])
            best, n_idle = (found, 0) if is_better else (best, n_idle + 1)
        return best

    def _moved(self, x: Floats, column: int) -> Floats:
        """`x` with each other value of a bus or of a size in steps."""
        n = self._levels[column]
        others = np.setdiff1d(
            np.linspace(0, n - 1, min(n, _MOST_MOVES)).round(), min(int(x[column] * n), n - 1)
        )
        X = np.tile(x, (len(others), 1))
        X[:, column] = (others + 0.5) / n
        return X

    def resized(self, x: Floats) -> Found:
        """The same sites, with the best sizes and power factors nearby."""
        (start,), at_start = self._found(x[None])
        if (n := len(self._smooth)) == 0:
            return start
        steps = _STEP * np.vstack([np.zeros(n), np.eye(n), -np.eye(n)])
        scale = np.r_[abs(start.loss_kw) or 1.0, np.ones(at_start.shape[1] - 1)]
        seen, tried = dict[bytes, tuple[Floats, Floats]](), [start]

        def around(sizes: Floats) -> tuple[Floats, Floats]:
            """The loss and the slack of each limit, and their gradients."""
            if (key := sizes.tobytes()) not in seen:
                X = np.tile(x, (len(steps), 1))
                X[:, self._smooth] = near = (sizes + steps).clip(0, 1)
                found, values = self._found(X)
                tried.append(found[0])
                values, width = values / scale, (near[1 : n + 1] - near[n + 1 :]).diagonal()
                seen[key] = values[0], (values[1 : n + 1] - values[n + 1 :]).T / width
            return seen[key]

        # A limit that sizes cannot move, such as the slack's own voltage, gets no margin.
        margin = _MARGIN * around(x[self._smooth])[1][1:].any(axis=1)
        minimize(
            lambda sizes: (around(sizes)[0][0], around(sizes)[1][0].copy()),
            x[self._smooth],
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * n,
            constraints={
                "type": "ineq",
                "fun": lambda sizes: -around(sizes)[0][1:] - margin,
                "jac": lambda sizes: -around(sizes)[1][1:],
            },
            options={"ftol": 1e-10, "maxiter": 60},
        )
        return min(tried)

    def _found(self, X: Floats) -> tuple[list[Found], Floats]:
        """Also the loss and G, side by side. A failed evaluation is infeasible."""
        values = np.nan_to_num(np.hstack(self._problem.evaluate(X)), nan=1e9)
        violation = values[:, 1:].clip(0).sum(axis=1)
        return list(map(Found, violation.tolist(), values[:, 0].tolist(), map(tuple, X.tolist()))), values
