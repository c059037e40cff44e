"""Released names of `render.folder` and `render.files`, which wrote in place, as adapters over `_publish`."""

import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from moteo_bench.render import _publish
from moteo_bench.render._publish import PAGE, locked, publish

EARLIER = _publish.EARLIER
one_at_a_time = locked
protect_inputs = _publish.check_inputs


@dataclass
class Claim:
    """Add each file that you write to `written`; `page` adds itself."""

    folder: Path
    command: str
    page: Path
    earlier: set[Path]
    written: list[Path] = field(default_factory=list)

    def withdraw(self) -> None:
        """Move the command's last result to earlier/."""
        with publish(self.folder, self.command, reads=self.written) as nothing:
            nothing.keep_last = True
        self.earlier = set()


@contextmanager
def claim(
    folder: Path,
    command: str,
    *,
    names: Collection[str] = (),
    reads: Collection[Path] = (),
    outdates: Collection[str] = (),
) -> Iterator[Claim]:
    """Publish what the block writes into `folder` itself. What stood under `names` is put back first."""
    with publish(folder, command, reads=reads, names=names, outdates=outdates) as result:
        claimed = Claim(folder, command, result.page, _publish._results(folder).get(command, set()))
        standing = [path for path in {folder / name for name in names} - claimed.earlier if path.is_file()]
        copies = {path: shutil.copy2(path, result.aside.with_name(str(i))) for i, path in enumerate(standing)}
        yield claimed
        for path in filter(Path.exists, {claimed.page, *claimed.written}):
            staged = result.aside / (PAGE if path == claimed.page else path.relative_to(folder))
            staged.parent.mkdir(parents=True, exist_ok=True)
            path.replace(staged)
            if path in copies:
                Path(copies[path]).replace(path)


@contextmanager
def replacing_report(folder: Path) -> Iterator[list[Path]]:
    """Yield a list for the tables and figures written. Afterwards, remove the rest of the last report's."""
    with claim(folder, "study") as claimed:
        yield claimed.written
