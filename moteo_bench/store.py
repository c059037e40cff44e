"""Stored runs: one atomically written `.npz` file a run. docs/configuration.md describes the format."""

import errno
import json
import math
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

import numpy as np

from moteo_bench.problems.arrays import Floats, Ints
from moteo_bench.problems.errors import InputError

FORMAT_VERSION = 2
_MAX_BYTES = 400 << 20  # of a run's arrays, unpacked
_MAX_META_BYTES = 4 << 20
_MAX_DEPTH = 64  # of its configs
_OUTSIDE = "outside: "  # starts an entry of `looked_at` that tells of knowledge from outside the run
Status = Literal["ok", "infeasible", "failed"]


@dataclass(frozen=True)
class Component:
    """A problem or an algorithm as it was configured."""

    name: str  # its name in the config group
    id: str  # digest of the name, `config` and `inputs`
    config: dict[str, Any]  # every key, resolved
    overridden: list[str]  # dotted keys of `config` that the user or the preset set
    inputs: dict[str, str]  # SHA-256 of each input file and of a plug-in's source, by key; our revision


@dataclass(frozen=True)
class RunSpec:
    """Everything that decides a run's result."""

    key: str
    problem: Component
    algorithm: Component
    seed: int
    budget: int
    label: str = ""  # the user's own name for the variant
    instances: list[str] = field(default_factory=list)  # problem keys whose values count as repeats


def _no_rows() -> Floats:
    return np.empty((0, 0))


def _no_numbers() -> Ints:
    return np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class RunRecord:
    """A finished run.

    `X`, `F`, `G` and `H` hold its final set: the feasible, non-dominated points that the algorithm held at
    the end. An infeasible run holds its least infeasible point instead, and a failed one holds nothing.
    The archive holds each point that was non-dominated when it was evaluated.

    A record of format 1 has the defaults from `H` on, and its final set was cut to 100 by crowding.

    Parameters
    ----------
    spec : RunSpec
        Its key, problem, algorithm, seed and budget.
    status : {"ok", "infeasible", "failed"}
        A failed run has a `traceback`.
    n_evals : int
        Evaluations spent.
    wall_s : float
        Seconds, without building the problem or compiling.
    versions : dict
        Of Python and the libraries, by name.
    X, F, G, H : ndarray
        The final set, one row a point: variables, objectives, inequality and equality constraints.
    archive_evals, archive_F : ndarray
        The evaluation that found each point of the archive, counted from 1, and its objectives.
    archive_X, archive_X_rows : ndarray
        The variables of points that nothing dominates at the end, and their rows in `archive_F`.
    n_invalid, n_failed, n_rounded, n_unevaluated : int
        The referee's counts.
    looked_at : list of str
        What the algorithm read of a station problem. See also `outside_knowledge`.

    Examples
    --------
    >>> part = Component("mine", "", {}, [], {})
    >>> RunRecord(RunSpec("key", part, part, 1, 100), "failed", 0, 0.0, {}, traceback="ValueError: no").cause
    'ValueError: no'
    """

    spec: RunSpec
    status: Status
    n_evals: int
    wall_s: float
    versions: dict[str, str]
    objectives: list[str] = field(default_factory=list)  # axis labels, with units
    notes: list[str] = field(default_factory=list)  # what a reader must know of the problem
    traceback: str = ""
    X: Floats = field(default_factory=_no_rows)
    F: Floats = field(default_factory=_no_rows)
    G: Floats = field(default_factory=_no_rows)
    checkpoint_evals: Ints = field(default_factory=_no_numbers)
    checkpoint_sizes: Ints = field(default_factory=_no_numbers)
    checkpoint_F: Floats = field(default_factory=_no_rows)
    H: Floats = field(default_factory=_no_rows)
    archive_found: int | None = None  # its size before the bound; None if the run has no archive
    archive_is_cut: bool = False  # the bound took points that are non-dominated at the end
    archive_evals: Ints = field(default_factory=_no_numbers)  # the evaluation that found each point, from 1
    archive_F: Floats = field(default_factory=_no_rows)
    archive_X: Floats = field(default_factory=_no_rows)  # of points that are non-dominated at the end
    archive_X_rows: Ints = field(default_factory=_no_numbers)  # their rows in `archive_F`
    n_invalid: int = 0  # points outside the problem's bounds or types
    n_failed: int = 0  # evaluations that gave NaN or inf, or raised
    n_rounded: int = 0  # fractional points that were rounded for the algorithm
    n_unevaluated: int = 0  # members of the last population that the problem never saw
    looked_at: list[str] = field(default_factory=list)  # what it read of the problem's `inside_knowledge`
    imported_from: str = ""  # the tool and file of a run whose evaluations we did not count
    format_version: int = FORMAT_VERSION

    @property
    def cause(self) -> str:
        """Why a failed run failed: the last line of its traceback."""
        return (self.traceback.strip().splitlines() or ["no traceback"])[-1]

    @property
    def outside_knowledge(self) -> list[str]:
        """What the referee saw the run use besides its own evaluations, as clauses that start with a verb."""
        return [entry.removeprefix(_OUTSIDE) for entry in self.looked_at if entry.startswith(_OUTSIDE)]

    def checkpoints(self) -> list[tuple[int, Floats]]:
        """The front that was held at each share of the budget. A front is empty until a point is feasible."""
        fronts = np.split(self.checkpoint_F, np.cumsum(self.checkpoint_sizes))[:-1]
        return list(zip(self.checkpoint_evals.tolist(), fronts, strict=True))


@dataclass(frozen=True, eq=False)
class KnownFront:
    """A problem's true or best-known front."""

    kind: str  # "analytic", "exact" (enumerated), "best-known", "supplied" (by a plug-in) or "coco"
    F: Floats  # for "coco", only the two ends of the front
    hypervolume: float | None = None  # for "coco", the reference value if there is one
    suite_instance: str = ""  # its name in the EVCS suite
    suite_version: int | None = None
    format_version: int = FORMAT_VERSION


class DamagedRecord(Exception):
    """A file in the store that cannot be read. The message names it."""


def spec_from_json(data: dict[str, Any]) -> RunSpec:
    return RunSpec(**{**data, **{part: Component(**data[part]) for part in ("problem", "algorithm")}})


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` once the block has ended without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise InputError(
            f"Cannot store runs in {folder}: {error.strerror}. Finished runs are kept, and the same "
            "command resumes."
        ) from None


class Store:
    """The runs of a study. Any number of processes can write to one store.

    Parameters
    ----------
    folder : str or Path
        The study's `out` folder. Each run is the file `runs/KEY.npz` in it.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> part = Component("mine", "", {}, [], {})
    >>> with TemporaryDirectory() as folder:
    ...     store = Store(folder)
    ...     store.write(RunRecord(RunSpec("key", part, part, 1, 100), "ok", 100, 0.1, {}))
    ...     [store.read(key).n_evals for key in store.keys()]
    [100]
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)

    def path(self, key: str) -> Path:
        return self.folder / "runs" / f"{key}.npz"

    def keys(self) -> list[str]:
        return sorted(path.stem for path in (self.folder / "runs").glob("[!.]*.npz"))

    def write(self, record: RunRecord) -> None:
        _save(self.path(record.spec.key), record)

    def read(self, key: str, *, without: tuple[str, ...] = ()) -> RunRecord:
        """Leaves empty the arrays whose names start with one of `without`.

        Raises `FileNotFoundError` for a run that is not stored, and `DamagedRecord`.
        """
        with _opened(self.path(key), without) as values:
            record = RunRecord(**{**values, "spec": spec_from_json(values["spec"])})
            if record.spec.key != key:
                raise ValueError("it holds another run")
            return record

    def _head(self, key: str) -> RunRecord:
        """A run without its arrays."""
        return self.read(key, without=("",))

    def write_front(self, problem_id: str, front: KnownFront) -> None:
        _save(self.folder / "references" / f"{problem_id}.npz", front)

    def read_front(self, problem_id: str) -> KnownFront | None:
        """The problem's true front, or None if it has none. Raises `DamagedRecord`."""
        try:
            with _opened(self.folder / "references" / f"{problem_id}.npz") as values:
                return KnownFront(**values)
        except FileNotFoundError:
            return None


def is_finished(store: Store, key: str) -> bool:
    try:
        return store.read(key).status != "failed"
    except (FileNotFoundError, DamagedRecord):
        return False


def _save(path: Path, record: RunRecord | KnownFront) -> None:
    values = {entry.name: getattr(record, entry.name) for entry in fields(record)}
    arrays: dict[str, Any] = {k: v for k, v in values.items() if isinstance(v, np.ndarray)}
    meta = {k: v for k, v in values.items() if k not in arrays}
    with _writing(path.parent), atomic(path) as scratch, scratch.open("wb") as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr("meta.json", json.dumps(meta, default=vars))
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, array, allow_pickle=False)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _opened(path: Path, without: tuple[str, ...] = ()) -> Iterator[dict[str, Any]]:
    """Yield a file's fields. Whatever is wrong with them, here or in the block, is a `DamagedRecord`."""
    try:
        with zipfile.ZipFile(path) as archive:
            values = _meta(archive)
            if (version := values["format_version"]) > FORMAT_VERSION:
                raise InputError(f"{path} has format version {version}. Upgrade moteo-bench to open it.")
            for name in archive.namelist():
                if name.endswith(".npy") and not name.startswith(without):
                    values[name.removesuffix(".npy")] = _array(archive, name)
        yield values
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        RuntimeError,
        ValueError,
        KeyError,
        TypeError,
    ) as error:
        raise DamagedRecord(f"{path} is damaged ({error})") from error


def _meta(archive: zipfile.ZipFile) -> Any:
    """Checks the sizes first. No member is read past the size that it declares."""
    members = archive.infolist()
    if sum(member.file_size for member in members) > _MAX_BYTES + _MAX_META_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {_MAX_BYTES >> 20} MB")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("it has an unknown compression")
    with archive.open("meta.json") as file:
        if len(text := file.read(_MAX_META_BYTES)) == _MAX_META_BYTES:
            raise ValueError(f"its meta.json passes the limit of {_MAX_META_BYTES >> 20} MB")
    level = [values := json.loads(text)]
    for _ in range(_MAX_DEPTH):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        if not (level := [item for items in inner for item in items if isinstance(item, dict | list)]):
            return values
    raise ValueError(f"its meta.json nests more than {_MAX_DEPTH} levels deep")


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as file:
        if np.lib.format.read_magic(file) != (1, 0):
            raise ValueError(f"{name} has an unknown header")
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        size = math.prod(shape) * dtype.itemsize
        if size != archive.getinfo(name).file_size - file.tell() or max(shape, default=0) > _MAX_BYTES // 8:
            raise ValueError(f"{name} does not hold the shape {shape}")
        file.seek(0)
        return np.asarray(np.lib.format.read_array(file, allow_pickle=False))
