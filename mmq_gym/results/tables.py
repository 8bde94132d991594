"""Tables of text, for the terminal, Markdown, HTML and LaTeX. Cells are never read as markup."""

import re
import shutil
import textwrap
from collections.abc import Sequence
from html import escape
from itertools import zip_longest
from typing import NamedTuple

from rich.cells import cell_len

from mmq_gym.common.printing import printable

_GAP = "  "
_SENTENCE = 40  # a longer cell may wrap
_LEAST_ROOM = 24
_HEADING = 15  # the letters on a line of a wide table's heading
_INTERVAL = re.compile(r" (±|\+-) | \[\S+, ")  # it stays on one line
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    # After \\ or a rule, these would be read as its arguments.
    | {sign: f"{{{sign}}}" for sign in "[]*"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"±": r"$\pm$", "µ": r"$\mu$", "×": r"$\times$", "–": "--", "\n": " ", "\r": " "}
)


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        lines = [self.header, ["---", *["--:"] * (len(self.header) - 1)], *self.rows]
        cells = ([cell.replace("|", r"\|").replace("\n", " ") for cell in line] for line in lines)
        return "".join(f"| {' | '.join(line)} |\n" for line in cells)

    def html(self) -> str:
        """The table's classes keep a notebook from reading $ as the start of mathematics."""
        head = "".join(f'<th scope="col">{escape(name)}</th>' for name in self.header)
        body = "".join(
            f'<tr><th scope="row">{escape(name)}</th>'
            + "".join(f"<td>{escape(cell)}</td>" for cell in cells)
            + "</tr>\n"
            for name, *cells in self.rows
        )
        return (
            '<table class="tex2jax_ignore mathjax_ignore">\n'
            f"<caption>{escape(self.title)}</caption>\n"
            f"<thead><tr>{head}</tr></thead>\n<tbody>\n{body}</tbody>\n</table>\n"
        )

    def latex(self, wide: bool = False) -> str:
        """A `table` environment, which needs the package booktabs.

        Args:
            wide: span both columns of a paper, with headings on several lines, and shrink to
                fit. That needs the package graphicx too.
        """
        header = [_stacked(name) if wide else name.translate(_LATEX) for name in self.header]
        rows = [[cell.translate(_LATEX) for cell in row] for row in self.rows]
        head, *body = (" & ".join(line) + r" \\" for line in (header, *rows))
        kind, caption = "table*" if wide else "table", self.title.translate(_LATEX)
        lines = [rf"\begin{{{kind}}}", r"\centering", rf"\caption{{{caption}}}"]
        fit = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
        if wide:
            lines += [r"\footnotesize\setlength{\tabcolsep}{3pt}", fit]
        lines += [rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}", r"\toprule", head]
        lines += [
            r"\midrule",
            *body,
            r"\bottomrule",
            r"\end{tabular}}" if wide else r"\end{tabular}",
            rf"\end{{{kind}}}",
        ]
        return "\n".join(lines) + "\n"


def _stacked(heading: str) -> str:
    lines = textwrap.wrap(heading, _HEADING, break_long_words=False, break_on_hyphens=False)
    return r"\shortstack{" + r"\\".join(line.translate(_LATEX) for line in lines) + "}"


def terminal_text(tables: list[Table], notes: Sequence[str] = ()) -> str:
    """The tables and notes, in what standard output can encode, and within the terminal's width.

    Names and figures are never broken. A table that is too wide goes on below, and only headings
    and long sentences wrap.
    """
    width = max(shutil.get_terminal_size((100, 24)).columns, 20)
    blocks = []
    for title, header, rows in tables:
        cells = [[printable(cell) for cell in line] for line in (header, *rows)]
        names, *columns = _fitted(list(zip(*cells, strict=True)), width)
        parts = [[names]]
        for column in columns:
            if len(parts[-1]) > 1 and _span([*parts[-1], column]) > width:
                parts.append([names])
            parts[-1].append(column)
        heading = "".join(f"{line}\n" for line in textwrap.wrap(printable(title), width))
        blocks.append(heading + "\n" + "\n\n".join(map(_aligned, parts)))
    return "\n\n".join([*blocks, *(textwrap.fill(printable(note), width) for note in notes)])


Column = list[list[str]]  # the lines of each cell, the heading first


def _fitted(columns: list[tuple[str, ...]], width: int) -> list[Column]:
    """The columns, with their sentences wrapped to fit the width if that can be done."""
    for room in (*range(width, _LEAST_ROOM, -2), _SENTENCE - 2):
        wrapped = [_wrapped(column, room) for column in columns]
        if _span(wrapped) <= width:
            break
    return wrapped


def _wrapped(column: tuple[str, ...], room: int) -> Column:
    def lines(text: str, room: int) -> list[str]:
        whole = _INTERVAL.sub(lambda found: found[0].replace(" ", "\0"), text)
        parts = textwrap.wrap(whole, room, break_long_words=False, break_on_hyphens=False)
        return [part.replace("\0", " ") for part in parts] or [""]

    has_sentences = any(len(cell) > _SENTENCE for cell in column[1:])
    body = [lines(cell, room if has_sentences else _SENTENCE) for cell in column[1:]]
    return [lines(column[0], max(_span([body]), 10)), *body]


def _span(columns: list[Column]) -> int:
    widths = [max((cell_len(line) for cell in c for line in cell), default=0) for c in columns]
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _aligned(columns: list[Column]) -> str:
    widths, out = [_span([column]) for column in columns], []
    for place, row in enumerate(zip(*columns, strict=True)):
        height = max(map(len, row))
        cells = row if place else [[""] * (height - len(cell)) + cell for cell in row]
        for line in zip_longest(*cells, fillvalue=""):
            pads = [" " * (room - cell_len(text)) for room, text in zip(widths, line, strict=True)]
            padded = [line[0] + pads[0], *map(str.__add__, pads[1:], line[1:])]
            out.append(_GAP.join(padded).rstrip())
        if not place:
            out.append("-" * _span(columns))
    return "\n".join(out)
