"""Tables as booktabs LaTeX. The output is ASCII, so that pdflatex takes it whatever the names hold."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import pairwise

from moteo_bench.render.table import GAP, PageLayout, Table, cell_text, column_widths

LINE_CHARACTERS = 130  # of 8 pt type across both columns of a journal's page
PAGE_LINES = 52  # with the notes
WRAP_FROM = 30  # a column this wide wraps its cells
_COLUMN_CHARACTERS = 54  # across one column of two
_TIGHT_FROM = 90  # across a page of one column
_NEVER_SPLIT = 8  # columns of numbers
_NUMBER = re.compile(r"(−?(?:[\d,]+|inf))((?:\.\d+)?(?:e[-+]\d+)?%?)")  # before its point, and from there
_MEASURE = re.compile(rf"(?P<value>{_NUMBER.pattern})(?: (?P<spread>\(\S+\)))?(?P<sign> \S+)?")
_SHRINK = r"\ifdim\wd0>\linewidth\ifdefined\resizebox\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi"

_SYMBOLS = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*`"},  # bare, they could extend a `\\` or form a ligature
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "æ": r"\ae{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "–": "--",
    "−": "$-$",
    "×": r"$\times$",
    "±": r"$\pm$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "°": r"$^\circ$",
    "µ": r"$\mu$",
    "λ": r"$\lambda$",
    **{c: f"$\\{unicodedata.name(c).split()[-1].lower()}$" for c in "αβγδεζηθικμνξπρστυφχψω"},
    **{c: f"$\\{unicodedata.name(c).split()[-1].title()}$" for c in "ΓΔΘΞΠΣΦΨΩ"},
}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True))


def _character(c: str) -> str | None:
    if c in _SYMBOLS:
        return _SYMBOLS[c]
    if c.isascii() and c.isprintable():
        return c
    parts = unicodedata.normalize("NFD", c)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
    return None


def _printed(text: str) -> str:
    """`text` with true minus signs, and with the code point of each character that pdflatex lacks."""
    text = re.sub(r"(?<![^\s(/])-(?=[\d\s]|$)", "−", cell_text(text))
    return "".join(c if _character(c) else f"[U+{ord(c):04X}]" for c in text)


def escape(text: str) -> str:
    r"""The LaTeX that prints `text`.

    >>> print(escape("a_1 é 站"))
    a\_1 \'{e} {[}U+7AD9{]}
    """
    pairs = pairwise(f"{_printed(text)} ")
    return "".join("{-}" if c == "-" and after in "-–" else _character(c) or "" for c, after in pairs)


def _stacked(lines: list[str], *, align: str, anchor: str) -> str:
    body = r"\\".join(map(escape, lines))
    if len(lines) < 2:
        return body
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{align}@{{}}}}{body}\end{{tabular}}"


class _Grid:
    """A table's cells as LaTeX. A column of decimals becomes two, which meet at the decimal point."""

    def __init__(self, table: Table) -> None:
        self.table, self.header = table, [_printed(title) for title in table.columns]
        self.texts = [[_printed(text) for text in row] for row in table.texts()]
        every = range(len(self.header))
        found = {c: [_MEASURE.fullmatch(row[c]) for row in self.texts] for c in every[table.n_keys :]}
        self.spread = {c for c, cells in found.items() if any(cell and cell["spread"] for cell in cells)}
        self.aligned = self.spread | {
            c for c, cells in found.items() if any(cell and "." in cell["value"] for cell in cells)
        }
        self.widths = [min(width, WRAP_FROM) for width in column_widths(self.header, self.texts)]
        # Too wide a table has each spread below its value.
        self.is_tight = bool(self.spread) and self.width(every) > _TIGHT_FROM
        if self.is_tight:
            longest = [[max(PageLayout([], True).lines(text), key=len) for text in row] for row in self.texts]
            self.widths = [min(width, WRAP_FROM) for width in column_widths(self.header, longest)]

    def width(self, block: Iterable[int]) -> int:
        return sum(self.widths[c] + GAP for c in block)

    def blocks(self) -> list[list[int]]:
        if len(self.header) - self.table.n_keys == len(self.aligned) <= _NEVER_SPLIT:
            return [list(range(len(self.header)))]
        return self.table.blocks(self.widths, LINE_CHARACTERS)

    def pieces(self) -> Iterator[tuple[int, list[str]]]:
        """Tabulars that each fit a page, with their widths in characters."""
        room = max(20, PAGE_LINES - sum(map(len, self.table.notes)) // 80)
        for block in self.blocks():
            pages: list[list[str]] = [[]]
            used = 0.0
            for r in range(len(self.texts)):
                height, lines = self._row(r, block)
                if (used := used + height) > room and pages[-1]:
                    pages.append([])
                    used = height
                pages[-1] += lines
            titles = " & ".join(self._plain(c, self.header[c], "b") for c in block)
            start = rf"\begin{{tabular}}{{@{{}}{''.join(map(self._kind, block))}@{{}}}}", r"\toprule"
            for page in pages:
                yield self.width(block), [*start, rf"{titles} \\", r"\midrule", *page, r"\bottomrule"]

    def _span(self, c: int) -> int:
        return 1 + (c in self.aligned) + (c in self.spread and not self.is_tight)

    def _kind(self, c: int) -> str:
        return ("r" if self.table.is_numeric(c) else "l", "r@{}l", "r@{}l@{~}l")[self._span(c) - 1]

    def _lines(self, c: int, text: str) -> list[str]:
        return textwrap.wrap(text, self.widths[c], break_on_hyphens=False)

    def _plain(self, c: int, text: str, anchor: str, *, bold: bool = False) -> str:
        align = "c" if c in self.aligned else self._kind(c)
        cell = _bold(_stacked(self._lines(c, text), align=align, anchor=anchor), bold)
        return rf"\multicolumn{{{self._span(c)}}}{{c}}{{{cell}}}" if c in self.aligned else cell

    def _row(self, r: int, block: list[int]) -> tuple[float, list[str]]:
        """Its height in lines, and its LaTeX."""
        upper, lower, height = [], [], 1
        for c in block:
            text, bold = self.texts[r][c], (r, c) in self.table.best
            below = [""] * self._span(c)
            if c in self.aligned and (found := _MEASURE.fullmatch(text)):
                (whole, rest), spread, sign = _at_point(found["value"]), found["spread"] or "", found["sign"]
                cells, sign = [_bold(whole, bold), _bold(rest, bold)], f"~{escape(sign)}" if sign else ""
                if self._span(c) == 3:
                    cells.append(escape(spread))
                elif spread:
                    whole, rest = _at_point(spread[1:-1])
                    below = [f"({whole}", f"{rest})"]
                upper.append("&".join(cells) + sign)
            else:
                upper.append(self._plain(c, text, "t", bold=bold))
                height = max(height, len(self._lines(c, text)))
            lower.append("&".join(below))
        if not "".join(lower).strip("&"):
            return height, [" & ".join(upper) + r" \\"]
        return height + 1.25, [" & ".join(upper) + r" \\", " & ".join(lower) + r" \\[2pt]"]


def _at_point(number: str) -> tuple[str, str]:
    whole, rest = found.groups() if (found := _NUMBER.fullmatch(number)) else (number, "")
    return escape(whole), escape(rest)


def _bold(cell: str, bold: bool) -> str:
    return rf"\textbf{{{cell}}}" if bold and cell else cell


def to_latex(table: Table) -> str:
    """A float with the label `tab:NAME`. A wide one spans both columns, and shrinks if the page is narrow.

    A table that is too long, or has too many columns, continues in further floats.
    """
    pieces, title = list(_Grid(table).pieces()), escape(table.title)
    lines = [r"% Needs \usepackage{booktabs}, and graphicx to shrink to a narrow page"]
    for i, (width, piece) in enumerate(pieces):
        kind = "table*" if width > _COLUMN_CHARACTERS else "table"
        lines += [r"\clearpage"] * (i % 10 == 9)  # LaTeX holds only so many floats at once
        lines += [
            rf"\begin{{{kind}}}[htbp]",
            rf"\addtocounter{{table}}{{-1}}\caption{{{title} (continued)}}"
            if i
            else rf"\caption{{{title}}}\label{{tab:{table.name}}}",
            r"\smallskip\centering\linespread{1}\fontsize{8}{9.5}\selectfont\setlength{\tabcolsep}{4pt}",
            rf"\sbox0{{{piece[0]}",
            *piece[1:],
            r"\end{tabular}}",
            rf"{_SHRINK}\usebox0",
        ]
        if table.notes and i == len(pieces) - 1:
            lines += [r"\par\smallskip\raggedright", *map(escape, table.notes)]
        lines.append(rf"\end{{{kind}}}")
    return "\n".join([*lines, ""])


def latex_document(tables: Iterable[Table]) -> str:
    """A whole document that inputs each table's `.tex` file from its own folder."""
    return "\n".join(
        [
            r"\documentclass[a4paper]{article}",
            r"\usepackage[margin=2cm]{geometry}",
            r"\usepackage{booktabs,graphicx}",
            r"\begin{document}",
            *(rf"\input{{{table.name}.tex}}\clearpage" for table in tables),
            r"\end{document}",
            "",
        ]
    )
