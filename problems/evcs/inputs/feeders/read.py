"""Loads a feeder from any of its sources.

The readers are imported where they are used: pandas and pandapower take seconds, and the built-in
feeders need neither.
"""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from moteo_bench.problems.errors import InputError, unknown
from moteo_bench.problems.evcs.grid.feeder import Feeder
from moteo_bench.problems.evcs.inputs.builtin import FEEDERS, builtin_feeder
from moteo_bench.problems.evcs.inputs.feeders.sources import FeederSource, feeder_name, find_source
from moteo_bench.problems.evcs.inputs.remarks import omitted
from moteo_bench.problems.evcs.inputs.tables.files import listed
from moteo_bench.problems.evcs.reading import current_reading, refusal

_MOST_MW_PER_KV = 10  # far more than a feeder carries


def load_feeder(
    source: Any,
    *,
    kv: float | None = None,
    mva: float | None = None,
    slack_bus: int | str | None = None,
    use_profiles: bool = True,
    others: Collection[Path] = (),
) -> Feeder:
    """Read a distribution feeder, and check its power flow against the program that its format is from.

    Parameters
    ----------
    source : str, Path, pandapowerNet or Feeder
        "ieee33" or "ieee69"; a pandapower net, which is left as it is; or a path: pandapower's JSON or
        Excel, a MATPOWER case, an OpenDSS script, a PyPSA folder, or tables. See docs/inputs.md.
    kv : float, optional
        The nominal line-to-line voltage in kV, where tables do not state it.
    mva : float, optional
        The base of per-unit values in MVA, where tables do not state it.
    slack_bus : int or str, optional
        The substation, for tables and PyPSA folders.
    use_profiles : bool
        Whether to take the time series that come with the feeder.
    others : collection of Path
        Files beside the tables that are no part of the feeder.

    Returns
    -------
    Feeder
        Its supplied buses, under the file's numbers. `notes` says what was left out or assumed.

    Raises
    ------
    InputError
        If the source cannot be read, or has no power flow. The message names the cause.

    Examples
    --------
    >>> load_feeder("ieee33").p_mw.sum().round(3)
    np.float64(3.715)
    """
    found = _source(source, others)
    form = found.format if found else ""
    if ((kv or mva) and form != "tables") or (slack_bus is not None and form not in ("tables", "pypsa")):
        raise InputError("feeder_kv, feeder_mva and slack_bus are for a feeder in tables. Remove them.")
    if isinstance(source, Feeder):
        return source
    if name := _builtin_name(source):
        return builtin_feeder(name)
    from moteo_bench.problems.evcs.inputs.feeders.pandapower_feeder import feeder_from_net

    if found is None:
        name = source.name if isinstance(source.name, str) and source.name else "network"
        return feeder_from_net(source, name, f"The pandapower net '{name}'", use_profiles=use_profiles)
    if found.format == "opendss":
        from moteo_bench.problems.evcs.inputs.feeders.opendss import _opendss_feeder

        return _opendss_feeder(found.path)
    net, notes = _read_net(found, kv, mva, slack_bus)
    try:
        return feeder_from_net(net, _name(found), str(found.path), notes, use_profiles=use_profiles)
    except InputError as error:
        too_much = net.load.p_mw.sum() > _MOST_MW_PER_KV * net.bus.vn_kv.max()
        if found.format in ("m", "mat") and too_much and "units" in str(error):
            override = current_reading().override("feeder", "p_unit", "kw")
            raise refusal(f"{error} Its powers may be in kW.", override) from None
        raise


def feeder_files(source: Any, others: Collection[Path] = ()) -> list[Path]:
    """Every file that `load_feeder` reads."""
    if (found := _source(source, others)) is None:
        return []
    if found.format == "opendss":
        from moteo_bench.problems.evcs.inputs.feeders.opendss_script import read_script

        return list(read_script(found.path).files)
    if found.format == "pypsa":
        return sorted(found.path.glob("*.csv"))
    return list(dict.fromkeys(path for path, _ in found.places.values())) or [found.path]


def _builtin_name(source: Any) -> str | None:
    name = re.sub("[ _-]", "", source.lower()) if isinstance(source, str) else None
    return name if name in FEEDERS and (source in FEEDERS or not Path(source).exists()) else None


def _source(source: Any, others: Collection[Path]) -> FeederSource | None:
    """None for a feeder that is in no file."""
    if _builtin_name(source) or isinstance(source, Feeder) or type(source).__name__ == "pandapowerNet":
        return None
    if not isinstance(source, str | Path):
        raise InputError(f"A feeder is a name, a path or a pandapower net, not {type(source).__name__}.")
    path = Path(source).expanduser()
    try:
        if path.exists():
            return find_source(path, others)
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"Cannot read {path}: {error}. Check its name and permissions.") from None
    if not path.suffix and len(path.parts) == 1:
        raise InputError(f"{unknown('feeder', path, FEEDERS)} A path to a file or folder also works.")
    raise InputError(f"There is no feeder file {path}. Check the path; it is relative to {Path.cwd()}.")


def _name(found: FeederSource) -> str:
    path = found.path.resolve()
    several = len({file for file, _ in found.places.values()}) > 1
    stem = feeder_name(path.stem) if several and path.is_file() else path.stem
    names = (stem, *reversed(path.parts[:-1]))
    return next((name for name in names if name.lower() not in ("", "feeder")), path.name)


def _read_net(
    found: FeederSource, kv: float | None, mva: float | None, slack_bus: int | str | None
) -> tuple[Any, tuple[str, ...]]:
    from moteo_bench.problems.evcs.inputs.feeders import matpower, pandapower_files, pypsa
    from moteo_bench.problems.evcs.inputs.feeders.matrices import case_net
    from moteo_bench.problems.evcs.inputs.feeders.tables import read_tables

    if found.format == "json":
        return pandapower_files.read_json_net(found.path), ()
    if found.format == "excel":
        return pandapower_files.read_excel_net(found.path), ()
    if found.format == "pypsa":
        return pypsa.read_pypsa(found.path, slack_bus)
    if found.format == "tables":
        case = read_tables(found.places, found.unread, kv=kv, mva=mva, slack_bus=slack_bus)
    else:
        case = (matpower.read_m_case if found.format == "m" else matpower.read_mat_case)(found.path)
    notes = case.notes
    if found.unread:
        what = "sheets" if any(sheet for _, sheet in found.places.values()) else "files"
        notes += (f"{what.capitalize()} not read: {listed(found.unread)}.",)
        omitted("feeder", found.path, len(found.unread), what, f"not read: {listed(found.unread)}")
    return case_net(case), notes
