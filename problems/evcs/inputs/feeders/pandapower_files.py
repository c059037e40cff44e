"""pandapower's JSON and Excel files, read as plain data.

pandapower's own loaders import and call the classes that a file names. Here only tables and
numbers are taken, and any other object is left as an empty cell.
"""

import io
import json
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from scipy.interpolate import PchipInterpolator, interp1d

from moteo_bench.problems.errors import InputError
from moteo_bench.problems.evcs.inputs.feeders.pandapower_checks import _TAP_CONTROLS, empty_net
from moteo_bench.problems.evcs.inputs.tables._packed import check_workbook
from moteo_bench.problems.evcs.inputs.tables.files import read_bytes, read_text

_SETTINGS = ("name", "f_hz", "sn_mva", "sn_kva", "version", "format_version")
_CURVES = ("Characteristic", "SplineCharacteristic")
_OBJECT_COLUMNS = ("object", "controller", "recycle", "q_min_characteristic", "q_max_characteristic")


def read_json_net(path: Path) -> Any:
    """The net in a file that `pandapower.to_json` wrote."""
    return _net(path, _json_items, "to_json")


def read_excel_net(path: Path) -> Any:
    """The net in a file that `pandapower.to_excel` wrote."""
    return _net(path, _excel_items, "to_excel")


def _net(path: Path, read: Callable[[Path], dict[str, Any]], writer: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            items = read(path)
            if not isinstance(items.get("bus"), pd.DataFrame):
                raise ValueError("it has no bus table")
            net, curves = empty_net(), _curves(items.get("characteristic"))
            controls = items.get("controller", {}).get("object", ())
            controls = [_attributes(text, _TAP_CONTROLS) for text in controls] or None
            for name, value in items.items():
                if isinstance(value, pd.DataFrame):
                    if not name.startswith(("_", "res_", "line_geodata")) and not name.endswith("std_types"):
                        net[name] = _without_objects(value)
                elif name in _SETTINGS or name in ("user_pf_options", "profiles"):
                    net[name] = value
            if "format_version" not in items:
                net.format_version = str(net.version)
            # The conversion would look inside the controllers.
            controllers, net["controller"] = net.controller, empty_net().controller
            net.pop("characteristic", None)
            pp.convert_format(net, drop_invalid_geodata=True)
            net["controller"] = controllers.assign(object=controls)
            if curves is not None:
                net["characteristic"] = curves
            return net
    except InputError:
        raise
    except Exception as error:  # a damaged file can fail anywhere in pandas or pandapower
        raise InputError(
            f"{path} cannot be read as a pandapower network: {str(error)[:200].rstrip('.')}. "
            f"Save it again with pandapower.{writer}."
        ) from None


def _without_objects(table: Any) -> Any:
    for column in table.columns.intersection(_OBJECT_COLUMNS):
        table[column] = None
    return table


def _curves(table: Any) -> Any:
    """The table of characteristics, each rebuilt from its points. None stands for one of another class."""
    if not isinstance(table, pd.DataFrame) or "object" not in table:
        return None
    return pd.DataFrame({"object": [_curve(text) for text in table["object"]]}, index=table.index)


def _attributes(text: Any, classes: tuple[str, ...]) -> dict[str, Any] | None:
    """Those of a saved object of one of these classes, as plain data, and its `_class`."""
    entry = json.loads(text) if isinstance(text, str) and text.startswith("{") else {}
    if entry.get("_class") not in classes:
        return None
    state = json.loads(entry["_object"]) if isinstance(entry["_object"], str) else entry["_object"]
    return {name: _unwrapped(value) for name, value in state.items()} | {"_class": entry["_class"]}


def _unwrapped(value: Any) -> Any:
    """numpy's numbers and arrays are saved as objects too."""
    if isinstance(value, list):
        return [_unwrapped(item) for item in value]
    return _unwrapped(value.get("_object")) if isinstance(value, dict) else value


def _curve(text: Any) -> Callable[[float], Any] | None:
    if (state := _attributes(text, _CURVES)) is None:
        return None
    x, y = (np.array(state[name], dtype=float) for name in ("x_vals", "y_vals"))
    if state["_class"] == "Characteristic":
        return partial(np.interp, xp=x, fp=y)
    curve: Callable[[float], Any]
    if state.get("interpolator_kind") == "Pchip":
        curve = PchipInterpolator(x, y)
    else:
        kind = (state.get("kwargs") or {}).get("kind", state.get("kind", "quadratic"))
        curve = interp1d(x, y, kind=kind, fill_value="extrapolate")
    return curve


def _json_items(path: Path) -> dict[str, Any]:
    content = json.loads(read_text(path))
    content = content.get("_object", content) if isinstance(content, dict) else {}
    if isinstance(content, str):  # before pandapower 2.1
        content = json.loads(content)
    return {name: _plain(value) for name, value in content.items()}


def _plain(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if "_class" not in value:
        return {name: _plain(item) for name, item in value.items()}
    kind, content = value["_class"], value.get("_object")
    if kind == "DataFrame":
        return _frame(value)
    if value.get("_module") == "numpy" and not isinstance(content, list | dict):
        return str(content).lower() == "true" if kind.startswith("bool") else float(str(content))
    return None


def _frame(entry: dict[str, Any]) -> Any:
    content = json.loads(entry["_object"])
    if entry.get("orient") == "split":
        table = pd.DataFrame(
            content["data"], index=content["index"], columns=content["columns"], dtype=object
        )
    else:
        table = pd.DataFrame(content, dtype=object)
    types = entry.get("dtype")
    types = types if isinstance(types, dict) else {}
    for column in table.columns:
        if not str(types.get(column)).startswith("float"):
            table[column] = np.fromiter(map(_cell, table[column]), dtype=object, count=len(table))
    return _typed(table, types)


def _cell(value: Any) -> Any:
    if isinstance(value, dict):
        return (
            json.dumps(value)
            if "coordinates" in value or value.get("_class") in _CURVES + _TAP_CONTROLS
            else None
        )
    return value


def _excel_items(path: Path) -> dict[str, Any]:
    check_workbook(data := read_bytes(path), path)
    sheets = pd.read_excel(io.BytesIO(data), sheet_name=None, index_col=0, engine="openpyxl")
    types: dict[str, dict[str, str]] = {}
    if "dtypes" in sheets:
        for element, column, dtype in sheets.pop("dtypes")[["element", "column", "dtype"]].to_numpy():
            types.setdefault(element, {})[column] = dtype
    parameters = sheets.pop("parameters")
    items = dict((parameters["parameter"] if "parameter" in parameters else parameters.iloc[0]).dropna())
    if "user_pf_options" in sheets:
        items["user_pf_options"] = sheets.pop("user_pf_options").to_dict("records")[0]
    profiles = [name for name in sheets if name.endswith("_profiles")]
    items["profiles"] = {name.removesuffix("_profiles"): sheets.pop(name) for name in profiles}
    return items | {
        name: _typed(sheet.dropna(how="all"), types.get(name, {})) for name, sheet in sheets.items()
    }


def _typed(table: Any, types: dict[str, str]) -> Any:
    """The table with a whole-number index and its columns' stated types, where they hold numbers."""
    index = pd.to_numeric(table.index, errors="coerce")
    if not np.isnan(np.asarray(index, dtype=float)).any():
        table = table.set_axis(index.astype(np.int64))
    for column in table.columns:
        kind, values = str(types.get(column, "")).lower(), table[column]
        if kind.startswith(("float", "int", "uint")):
            values = pd.to_numeric(values).astype(float)
            table[column] = values.astype(np.int64) if "int" in kind and (values % 1 == 0).all() else values
        elif kind.startswith("bool") and values.isin([True, False]).all():
            table[column] = values.astype(bool)
        elif kind:
            table[column] = values.astype(object).where(values.notna(), None)
        else:
            table[column] = values.infer_objects()
    return table
