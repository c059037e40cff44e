"""MkDocs hooks that keep the pages readable as plain Markdown in the repository.

The README is the site's first page, and what a page links to outside docs/ is copied into the site.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[1]
LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")


def in_site(path: Path) -> str:
    if path == ROOT / "README.md":
        return "index.md"
    name = path.relative_to(ROOT).as_posix()
    return name.removeprefix("docs/") if name.startswith("docs/") else f"files/{name}{'.md' * path.is_dir()}"


def links(text: str, source: Path) -> dict[str, Path]:
    """A link that leads nowhere stays as it is, and MkDocs warns of it."""
    found = {link: (source.parent / link).resolve() for link in LINK.findall(text)}
    return {link: path for link, path in found.items() if path.exists()}


def listing(folder: Path) -> str:
    """A folder of examples as one page."""
    blocks = [f"# {folder.relative_to(ROOT).as_posix()}"]
    for path in sorted(folder.rglob("*.*")):
        if path.suffix in (".py", ".yaml", ".c", ".m"):
            blocks += [
                f"## {path.relative_to(folder)}",
                f"```{path.suffix[1:]}\n{path.read_text('utf-8')}```",
            ]
        elif path.suffix == ".csv":
            start = "".join(path.read_text("utf-8").splitlines(keepends=True)[:6])
            blocks += [f"## {path.relative_to(folder)}", f"Its first rows:\n\n```text\n{start}```"]
    return "\n\n".join(blocks)


def on_files(files: Files, config: Any) -> Files:
    waiting = [ROOT / "README.md", *(Path(page.abs_src_path or "") for page in files.documentation_pages())]
    for path in waiting:
        if files.get_file_from_path(in_site(path)) is None:
            content = listing(path).encode() if path.is_dir() else path.read_bytes()
            shown = InclusionLevel.INCLUDED if in_site(path) == "index.md" else InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, in_site(path), content=content, inclusion=shown))
        if path.suffix == ".md":
            waiting += [new for new in links(path.read_text("utf-8"), path).values() if new not in waiting]
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    name = page.file.src_uri
    source = ROOT / ("README.md" if name == "index.md" else f"docs/{name}".removeprefix("docs/files/"))
    here = posixpath.dirname(name) or "."
    new = {link: posixpath.relpath(in_site(path), here) for link, path in links(markdown, source).items()}
    return LINK.sub(lambda link: new.get(link[0], link[0]), markdown)
