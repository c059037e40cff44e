"""The revision of each built-in problem and algorithm.

Raise one whenever a change to the code or to shipped data changes its results by more than rounding.
tests/sweep/test_revisions.py fails until you do. Revision 1 leaves a run's key as it is.
"""

import re
from collections.abc import Iterable
from typing import Any

# By the name of the class or function that its YAML file gives as `_target_`. All others are at 1.
REVISIONS: dict[str, int] = {"EVCSProblem": 2, "MOTEOSI": 3, "Siting": 2, "nsga3": 2}

# Of how the station problem reads and completes a user's own case. The built-in cases do not depend on it.
READERS_REVISION = 2


def revisions_of(own_names: Iterable[str], plug_in_text: str = "") -> dict[str, int]:
    """The raised revisions of these classes and functions, and of all that a plug-in's code mentions.

    A plug-in can mention one by its Python name or by its name on the command line.
    """
    own = set(own_names)
    words = {word.replace("_", "").lower() for word in re.findall(r"\w+", plug_in_text)}

    def mentioned(name: str) -> bool:
        stem = name.replace("_", "").lower().removesuffix("problem")
        return any(re.fullmatch(rf"{stem}(problem|\d.*)?", word) for word in words)

    return {name: number for name, number in REVISIONS.items() if name in own or mentioned(name)}


def readers_revision(problem: Any) -> str | None:
    """`READERS_REVISION`, for a station problem that reads a user's files or has no `n_stations`."""
    if not hasattr(problem, "siting_facts") or not hasattr(problem, "input_files"):
        return None
    is_users_own = any(problem.input_files.values()) or getattr(problem.settings, "n_stations", 0) is None
    return str(READERS_REVISION) if is_users_own else None
