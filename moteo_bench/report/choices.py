"""scoring.json: the keys that a report was written with, so that `verify` can write it again."""

import json
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from moteo_bench.problems.errors import InputError
from moteo_bench.render.files import write_text
from moteo_bench.scoring.rule import _LATER, Rule

NAME = "scoring.json"


def write_choices(folder: Path, against: str | None, alpha: float, rule: Rule) -> Path:
    keys = {entry.name: getattr(rule, entry.name) for entry in fields(rule)}
    keys["indicators"] = [_spelt(each.key, is_own=each.function is not None) for each in rule.chosen]
    choices = {"version": version("moteo-bench"), "against": against, "alpha": alpha, "rule": keys}
    return write_text(
        folder / NAME, json.dumps(choices, indent=2, default=lambda v: np.asarray(v).tolist()) + "\n"
    )


def read_choices(folder: Path) -> dict[str, Any] | None:
    """None for a folder with no report, or with one that is older than this file."""
    try:
        choices = json.loads((folder / NAME).read_text("utf-8"))
        rule = dict(choices["rule"])
        if "choice" not in rule:  # an earlier release of the same version number, with fewer indicators
            choices["version"] = None
            rule["indicators"] = [_spelt(key, is_own=True) for key in rule.get("indicators", ["hv"])]
        return {key: choices[key] for key in ("version", "against", "alpha")} | {"rule": rule}
    except FileNotFoundError:
        return None
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / NAME} is damaged ({error}). Write the report again.") from None


def _spelt(key: str, *, is_own: bool) -> str:
    """A user's indicator must not be taken for a built-in one of the same name."""
    return f"own_{key}" if is_own and key in _LATER else key
