"""COCO's bbob-biobj suite and its extension, evaluated by COCO itself."""

import re
import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from moteo_bench.problems.arrays import Floats
from moteo_bench.problems.errors import InputError
from moteo_bench.problems.parameters import Range

_DIMENSIONS = (2, 3, 5, 10, 20, 40)
_LAST_PLAIN, _LAST_EXTENDED = 55, 92  # functions of bbob-biobj, and of bbob-biobj-ext
_PLACEHOLDER = 1.0  # COCO's reference value where it knows none


class BBOBBiobj(Problem):
    """Brockhoff, Auger, Hansen and Tušar (2022): each function pairs two BBOB functions.

    The object keeps only its keys, so it can be copied and pickled, which COCO's own cannot.

    Parameters
    ----------
    function : int
        1 to 55 for bbob-biobj, or 56 to 92 for what bbob-biobj-ext adds.
    instance : int
        1 to 15.
    n_var : int
        Variables: 2, 3, 5, 10, 20 or 40.
    bound : float
        Variables lie within ± this, from 5 to 100. The default holds both objectives' optima.

    Examples
    --------
    >>> BBOBBiobj(function=17, n_var=5).xu.tolist()
    [5.0, 5.0, 5.0, 5.0, 5.0]
    """

    def __init__(self, function: int = 1, instance: int = 1, n_var: int = 10, bound: float = 5.0) -> None:
        Range("function", low=1, high=_LAST_EXTENDED, whole=True).check("function", function)
        Range("instance", low=1, high=15, whole=True).check("instance", instance)
        Range("variables", whole=True).check("n_var", n_var)
        if n_var not in _DIMENSIONS:
            raise InputError(f"n_var must be one of {', '.join(map(str, _DIMENSIONS))}; got {n_var}.")
        Range("half the width of the box", low=5, high=100).check("bound", bound)
        _cocoex()
        super().__init__(n_var=n_var, n_obj=2, xl=-bound, xu=bound, vtype=float)
        self.function, self.instance = function, instance

    def _evaluate(self, x: Floats, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        _, objectives = _kept_open(self.function, self.instance, self.n_var)
        out["F"] = np.array([objectives(row) for row in x])

    def coco_reference(self) -> dict[str, Any]:
        """COCO's `ideal` and `nadir` points, and its best known `hypervolume`, or None where it has none.

        That hypervolume is of objectives scaled from ideal 0 to nadir 1, with the reference point 1.
        """
        _suite, problem = _open(self.function, self.instance, self.n_var)
        parts = re.findall(r"bbob_f(\d+)_i(\d+)", problem.name)
        ideal = [_cocoex().BareProblem("bbob", int(f), self.n_var, int(i)).best_value() for f, i in parts]
        nadir = np.array(problem.largest_fvalues_of_interest)
        best = _logged_reference_value(problem)
        return {
            "ideal": np.array(ideal),
            "nadir": nadir,
            "hypervolume": None if best == _PLACEHOLDER else best,
        }


def _cocoex() -> Any:
    try:
        import cocoex
    except ImportError:
        raise InputError(
            'bbob_biobj needs COCO. Install it with `pip install ".[coco]"` in a clone.'
        ) from None
    return cocoex


def _open(function: int, instance: int, n_var: int) -> tuple[Any, Any]:
    """A suite of one problem, and that problem. The suite must outlive it."""
    options = f"function_indices: {function} dimensions: {n_var}"
    name = "bbob-biobj" if function <= _LAST_PLAIN else "bbob-biobj-ext"
    suite = _cocoex().Suite(name, f"instances: {instance}", options)
    return suite, suite[0]


_kept_open = lru_cache(maxsize=32)(_open)


def _logged_reference_value(problem: Any) -> float:
    """COCO tells its reference value only in the header of an observer's log. This uses `problem` up."""
    cocoex = _cocoex()
    level = cocoex.log_level("warning")
    try:
        with tempfile.TemporaryDirectory() as folder:
            observer = cocoex.Observer("bbob-biobj", f'outer_folder: "{folder}" log_nondominated: none')
            problem.observe_with(observer)
            problem(np.zeros(problem.dimension))
            problem.free()
            log = next(Path(folder).rglob("*_hyp.dat")).read_text("ascii")
    finally:
        cocoex.log_level(level)
    return float(re.findall(r"reference value = (\S+)", log)[0])
