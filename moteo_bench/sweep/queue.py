"""The runs of one launch, in a hidden folder of the study that all workers share.

Each worker takes runs until none is left. That balances the load, spares a run Hydra's cost per job, and
shows which run a dead worker was on.
"""

import json
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from moteo_bench.store import RunSpec, _writing, spec_from_json

if sys.platform != "win32":
    import fcntl


@dataclass(frozen=True)
class RunQueue:
    """A run's number is its line in specs.jsonl. An empty file of that name marks it as taken, or done."""

    folder: Path

    def take(self) -> Iterator[tuple[int, RunSpec]]:
        """Yield each run that no other worker has taken."""
        with (self.folder / "specs.jsonl").open(encoding="utf-8") as lines:
            for number, line in enumerate(lines):
                try:
                    with _writing(self.folder.parent):
                        (self.folder / "taken" / str(number)).touch(exist_ok=False)
                except FileExistsError:
                    continue
                yield number, spec_from_json(json.loads(line))

    def mark_done(self, number: int) -> None:
        with _writing(self.folder.parent):
            (self.folder / "done" / str(number)).touch()

    def numbers(self, state: str) -> set[int]:
        return {int(path.name) for path in (self.folder / state).iterdir()}

    def time_of(self, state: str, number: int) -> float:
        return (self.folder / state / str(number)).stat().st_mtime

    def last_words(self, number: int) -> Path:
        """Where a worker that is ended for taking too long leaves its traceback."""
        return self.folder / "last_words" / str(number)

    @contextmanager
    def present(self) -> Iterator[None]:
        """A worker holds a lock while it lives. The system frees it however the worker ends."""
        with (self.folder / "workers" / uuid.uuid4().hex).open("w") as file:
            if sys.platform != "win32":
                with suppress(OSError):  # a file system without locks
                    fcntl.flock(file, fcntl.LOCK_EX)
            yield

    def wait_for_workers(self) -> None:
        """A cluster's launcher reports its first dead task while the others are still at work."""
        while sys.platform != "win32" and any(map(_is_locked, (self.folder / "workers").iterdir())):
            time.sleep(0.2)


def _is_locked(path: Path) -> bool:
    with path.open("r+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


@contextmanager
def queued(study: Path, specs: list[RunSpec]) -> Iterator[RunQueue]:
    folder = study.resolve() / f".queue-{uuid.uuid4().hex}"
    try:
        with _writing(study):
            for name in ("taken", "done", "workers", "last_words"):
                (folder / name).mkdir(parents=True)
            with (folder / "specs.jsonl").open("w", encoding="utf-8") as file:
                file.writelines(json.dumps(spec, default=vars) + "\n" for spec in specs)
        yield RunQueue(folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
