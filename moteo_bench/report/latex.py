"""Tables as booktabs LaTeX. The output is ASCII, so that pdflatex takes it whatever the names hold."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable

from moteo_bench.report.table import Table, cell_text, column_widths

LINE_CHARACTERS = 98  # of \footnotesize on A4 with margins of 2 cm
WRAP_FROM = 30  # a column this wide wraps its cells

_SYMBOLS = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **{c: f"{{{c}}}" for c in "[]*`-"},  # bare, they could extend a `\\` or form a ligature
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


def _character(c: str) -> str:
    if c in _SYMBOLS:
        return _SYMBOLS[c]
    if c.isascii() and c.isprintable():
        return c
    parts = unicodedata.normalize("NFD", c)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
    return f"{{[}}U+{ord(c):04X}{{]}}"


def escape(text: str) -> str:
    r"""`text` as LaTeX prints it. A character that pdflatex lacks becomes its code point.

    >>> print(escape("a_1 é 站"))
    a\_1 \'{e} {[}U+7AD9{]}
    """
    minus = re.sub(r"(?<![^\s(])-(?=\d|$)", "−", cell_text(text))
    return "".join(map(_character, minus))


def _stacked(text: str, width: int, *, align: str, anchor: str) -> str:
    lines = [escape(line) for line in textwrap.wrap(text, width, break_on_hyphens=False)]
    if len(lines) < 2:
        return "".join(lines)
    body = r"\\".join(lines)
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{align}@{{}}}}{body}\end{{tabular}}"


def to_latex(table: Table) -> str:
    """A fragment that needs booktabs and longtable. A wide table continues below itself."""
    texts = table.texts()
    widths = [min(width, WRAP_FROM) for width in column_widths(table.columns, texts)]
    aligns = ["r" if table.is_numeric(c) else "l" for c in range(len(widths))]
    lines = [
        r"% Needs \usepackage{booktabs,longtable}",
        r"\begingroup\footnotesize\setlength{\tabcolsep}{4pt}",
    ]
    for i, block in enumerate(table.blocks(widths, LINE_CHARACTERS)):
        titles = (_stacked(table.columns[c], widths[c], align=aligns[c], anchor="b") for c in block)
        head = [r"\toprule", " & ".join(titles) + r" \\", r"\midrule"]
        if i:
            lines.append(r"\addtocounter{table}{-1}")
        lines.append(rf"\begin{{longtable}}{{{''.join(aligns[c] for c in block)}}}")
        title = escape(table.title)
        lines.append(rf"\caption[]{{{title} (continued)}} \\" if i else rf"\caption{{{title}}} \\")
        lines += [*head, r"\endfirsthead", *head, r"\endhead", r"\bottomrule", r"\endfoot"]
        for r, row in enumerate(texts):
            cells = {c: _stacked(row[c], widths[c], align=aligns[c], anchor="t") for c in block}
            marked = (rf"\textbf{{{cell}}}" if (r, c) in table.best else cell for c, cell in cells.items())
            lines.append(" & ".join(marked) + r" \\")
        lines.append(r"\end{longtable}")
    lines += [rf"\noindent {escape(note)}\par" for note in table.notes]
    return "\n".join([*lines, r"\endgroup", ""])


def latex_document(tables: Iterable[Table]) -> str:
    """A whole document that inputs each table's `.tex` file from its own folder."""
    return "\n".join(
        [
            r"\documentclass[a4paper]{article}",
            r"\usepackage[margin=2cm]{geometry}",
            r"\usepackage{booktabs,longtable}",
            r"\setlength{\LTcapwidth}{\textwidth}",
            r"\begin{document}",
            *(rf"\input{{{table.name}.tex}}\bigskip" for table in tables),
            r"\end{document}",
            "",
        ]
    )
