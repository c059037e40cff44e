"""The one way to write a result: build it aside, then move it into its folder under a lock.

Several commands and the user share a folder. `.files-<command>` lists each command's files with their
digests, and any other file, or one that was edited, is the user's. The moves of a publication are written
down before the first is made, so whoever takes the lock next can finish them.
"""

import filecmp
import hashlib
import json
import os
import shutil
import sys
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from moteo_bench.problems.errors import InputError
from moteo_bench.render.table import paragraph
from moteo_bench.render.unlisted import MANIFEST, unlisted_results

PAGE = "report.html"
EARLIER = "earlier"
_LIST, _LOCK, _WORK, _MOVES = ".files-", ".lock", ".aside-", "moves.json"


@dataclass
class Publication:
    """A result on its way into `folder`. Write all of it below `aside`, with its page as report.html."""

    folder: Path
    command: str
    aside: Path
    page: Path  # report.html, or `<command>.html` where that name is taken. Settled when the block ends
    keep_last: bool = False  # set it to move the command's last result to earlier/, rather than remove it


@contextmanager
def publish(
    folder: Path,
    command: str,
    *,
    reads: Collection[Path] = (),
    names: Collection[str] = (),
    outdates: Collection[str] = (),
) -> Iterator[Publication]:
    """Replace the last result of `command` with what the block writes. If the block fails, nothing changes.

    What is in the way moves to earlier/: a user's file alone, and another command's result whole, as do the
    results of the commands in `outdates`. A result that would replace one of `reads` is refused; give the
    `names` that it is sure to have, and that happens before the block.
    """
    check_inputs(folder, names, reads)
    with _workspace(folder) as work:
        with locked(folder):
            result = Publication(folder, command, work / "new", _page(folder, command, _results(folder)))
        yield result
        with locked(folder):
            moves = _Moves(result, reads, outdates)
            _commit(work, moves.names())
    for sentence in moves.told:
        print(paragraph(sentence), file=sys.stderr)


@contextmanager
def add_files(folder: Path) -> Iterator[Path]:
    """Under the folder's lock, add files that are no command's result, such as stored runs: all or none.

    The block writes them below the yielded path. They replace files of the same names.
    """
    with _workspace(folder) as work, locked(folder):
        yield work / "new"
        names = [path.relative_to(work / "new").as_posix() for path in _files(work / "new")]
        leaving = [(name, f"{work.name}/old/{name}") for name in names if (folder / name).exists()]
        _commit(work, leaving + [(f"{work.name}/new/{name}", name) for name in names])


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Have the folder to ourselves, with no publication half done. A thread may nest it."""
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.resolve() / _LOCK, is_singleton=True):
        for work in sorted(folder.glob(f"{_WORK}*")):
            if work.is_dir() and not work.is_symlink() and _is_abandoned(work):
                _finish(work)
        yield


def recover(folder: Path) -> None:
    """Finish an interrupted publication in `folder`, before anything is read from there."""
    if any(folder.glob(f"{_WORK}*/{_MOVES}")):
        with locked(folder):
            pass


def check_inputs(folder: Path, names: Iterable[str], reads: Collection[Path]) -> None:
    for name in names:
        if _holds_any(folder / name, reads):
            raise InputError(
                f"The input {folder / name} would be overwritten. Choose another folder for out."
            )


class _Moves:
    """What must move where. All that is outdated leaves before anything arrives, and the page comes last."""

    def __init__(self, result: Publication, reads: Collection[Path], outdates: Collection[str]) -> None:
        self._folder = folder = result.folder
        self._work, self._reads = result.aside.parent, reads
        self._leaving: dict[Path, Path] = {}
        self._arriving: dict[Path, Path] = {}
        self.told: list[str] = []

        results = _results(folder)
        new = {folder / path.relative_to(result.aside): path for path in _files(result.aside)}
        wanted = new.keys() - {folder / PAGE}
        for other in sorted(results.keys() - {result.command}):
            if other in outdates or results[other] & wanted:
                results[other] = self._give_way(other, results[other], wanted)
        result.page = _page(folder, result.command, results, gone=self._leaving)
        if folder / PAGE in new:
            new[result.page] = new.pop(folder / PAGE)

        last = {path for path in results.pop(result.command, ()) if not _holds_any(path, reads)}
        if result.keep_last:
            self._keep(result.command, last, f"result of `{result.command}`")
        else:
            self._drop(last)
        in_the_way = {found for path in new if (found := self._obstacle(path))}
        check_inputs(folder, map(self._name, new), reads)
        self._keep("files", in_the_way, ", ".join(sorted(map(self._name, in_the_way))))

        for command, paths in results.items():
            self._list(command, {path: path for path in paths})
        self._list(result.command, new)
        self._drop(folder.glob(MANIFEST))
        self._arriving |= {staged: path for path, staged in new.items()}

    def names(self) -> list[tuple[str, str]]:
        leaving = sorted(self._leaving.items(), key=lambda move: move[0].suffix != ".html")
        arriving = sorted(self._arriving.items(), key=lambda move: move[1].suffix == ".html")
        return [(self._name(source), self._name(target)) for source, target in leaving + arriving]

    def _name(self, path: Path) -> str:
        return path.relative_to(self._folder).as_posix()

    def _give_way(self, command: str, paths: set[Path], wanted: set[Path]) -> set[Path]:
        """Returns what stays. A result that is read, as a plan assessed in its own folder, is current."""
        inputs = [read for read in self._reads if read.is_file()]
        is_current = any(filecmp.cmp(path, read, shallow=False) for path in paths for read in inputs)
        staying = paths - wanted if is_current else set()
        if staying != paths:
            self._keep(command, paths, f"result of `{command}`", staying)
        return staying

    def _keep(self, command: str, paths: set[Path], what: str, staying: Collection[Path] = ()) -> None:
        if not paths:
            return
        place = _free_place(self._folder, command)
        for path in sorted(paths):
            source = path
            if path in staying:
                source = self._work / f"copy-{len(self._leaving)}"
                shutil.copy2(path, source)
            self._leaving[source] = place / self._name(path)
        self.told.append(f"Kept the earlier {what} in {place}.")

    def _drop(self, paths: Iterable[Path]) -> None:
        self._leaving |= {path: self._work / "old" / self._name(path) for path in sorted(paths)}

    def _obstacle(self, path: Path) -> Path | None:
        """What of the user's stands at `path`, or is no real folder on the way to it."""
        ways = [self._folder / parent for parent in reversed(Path(self._name(path)).parents[:-1])]
        blocked = [way for way in ways if way.is_symlink() or way.is_file()]
        found = blocked[0] if blocked else path
        return found if os.path.lexists(found) and found not in self._leaving else None

    def _list(self, command: str, files: dict[Path, Path]) -> None:
        listed, staged = self._folder / f"{_LIST}{command}", self._work / f"{_LIST}{command}"
        self._drop([listed] if os.path.lexists(listed) else [])
        if files:
            lines = sorted(f"{self._name(path)}\t{_digest(source)}\n" for path, source in files.items())
            staged.write_text("".join(lines), "utf-8", "surrogateescape")
            self._arriving[staged] = listed


@contextmanager
def _workspace(folder: Path) -> Iterator[Path]:
    """A hidden folder with `new` in it. Its own lock tells other commands that it is not abandoned."""
    work, is_new = folder / f"{_WORK}{uuid.uuid4().hex}", not folder.exists()
    with ExitStack() as stack:
        stack.callback(_clear_up, work, is_new)
        with locked(folder):
            (work / "new").mkdir(parents=True)
            stack.enter_context(FileLock(work / _LOCK))
        yield work


def _commit(work: Path, moves: list[tuple[str, str]]) -> None:
    (work / "draft.json").write_text(json.dumps(moves), "utf-8")
    (work / "draft.json").replace(work / _MOVES)
    try:
        _make_moves(work)
    except KeyboardInterrupt:
        _make_moves(work)
        raise
    finally:
        if not (work / _MOVES).exists():
            shutil.rmtree(work / "old", ignore_errors=True)


def _make_moves(work: Path) -> None:
    """Can be repeated: a move never replaces anything, and one that was made finds its target taken."""
    folder, left = work.parent, set[Path]()
    if not (work / _MOVES).exists():
        return
    for names in json.loads((work / _MOVES).read_text("utf-8")):
        source, target = (folder / name for name in names)
        if all(_is_inside(folder, name) for name in names) and os.path.lexists(source):
            if not os.path.lexists(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                source.replace(target)
            left.update(parent for parent in source.parents if folder in parent.parents)
    for parent in sorted(left, reverse=True):
        with suppress(OSError):  # it is not empty
            parent.rmdir()
    (work / _MOVES).unlink()


def _finish(work: Path) -> None:
    """What the interrupted command would have removed is kept, since the user may have edited it since."""
    if (work / _MOVES).is_file():
        with suppress(ValueError, TypeError):  # not a list of moves
            _make_moves(work)
        print(paragraph(f"Finished writing an interrupted result in {work.parent}."), file=sys.stderr)
    if (work / "old").is_dir():
        place = _free_place(work.parent, "interrupted")
        place.parent.mkdir(exist_ok=True)
        (work / "old").replace(place)
    shutil.rmtree(work, ignore_errors=True)


def _clear_up(work: Path, folder_is_new: bool) -> None:
    folder = work.parent
    if not (work / _MOVES).exists():
        shutil.rmtree(work, ignore_errors=True)
    if folder_is_new:
        with suppress(OSError), locked(folder):
            if all(path.name == _LOCK for path in folder.iterdir()):
                shutil.rmtree(folder)


def _is_abandoned(work: Path) -> bool:
    try:
        with FileLock(work / _LOCK, blocking=False):
            return True
    except Timeout:
        return False


def _results(folder: Path) -> dict[str, set[Path]]:
    """Each command's files that are still as it wrote them. The lists of older versions have no digests."""
    lists = {
        path.name.removeprefix(_LIST): path.read_text("utf-8", "surrogateescape").split("\n")
        for path in folder.glob(f"{_LIST}*")
    }
    if not lists or (folder / MANIFEST).exists():
        lists |= {
            command: names for command, names in unlisted_results(folder).items() if command not in lists
        }
    results: dict[str, set[Path]] = {}
    for command, lines in lists.items():
        results[command] = {
            folder / name
            for name, _, digest in (line.rstrip("\r").partition("\t") for line in lines)
            if _is_inside(folder, name) and (folder / name).is_file()
            if not digest or digest == _digest(folder / name)
        }.difference(*results.values())
    return results


def _page(folder: Path, command: str, results: dict[str, set[Path]], gone: Collection[Path] = ()) -> Path:
    page = folder / PAGE
    is_taken = page.exists() and page not in results.get(command, ()) and page not in gone
    return folder / f"{command}.html" if is_taken else page


def _free_place(folder: Path, name: str) -> Path:
    if not _is_inside(folder, f"{EARLIER}/{name}") or (folder / EARLIER).is_file():
        raise InputError(f"{folder / EARLIER} must be a plain folder: earlier results move there. Rename it.")
    places = (folder / EARLIER / f"{name}-{number}" for number in count(1))
    return next(place for place in places if not os.path.lexists(place))


def _is_inside(folder: Path, name: str) -> bool:
    """A folder may come from a stranger, so no name that it holds may lead out of it, even through a link."""
    parent = folder.resolve() / Path(name).parent
    is_plain = not Path(name).anchor and ".." not in Path(name).parts and "\0" not in name
    return is_plain and parent.resolve() == parent


def _holds_any(path: Path, reads: Iterable[Path]) -> bool:
    return path.exists() and any(
        read.exists() and (path.samefile(read) or path.resolve() in read.resolve().parents) for read in reads
    )


def _files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
