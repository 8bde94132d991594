"""Tables of text, for the terminal and for Markdown."""

import io
import shutil
from typing import NamedTuple

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        lines = [self.header, ["---", *["--:"] * (len(self.header) - 1)], *self.rows]
        cells = ([cell.replace("|", r"\|") for cell in line] for line in lines)
        return "".join(f"| {' | '.join(line)} |\n" for line in cells)


def terminal_text(tables: list[Table]) -> str:
    """The tables, wrapped to the terminal's width. Cells are never read as markup."""
    out = io.StringIO()
    console = Console(file=out, width=shutil.get_terminal_size((100, 24)).columns)
    for title, header, rows in tables:
        table = rich.table.Table(title=Text(title), box=box.SIMPLE_HEAD, title_justify="left")
        for place, name in enumerate(header):
            table.add_column(Text(name), justify="right" if place else "left", overflow="fold")
        for row in rows:
            table.add_row(*map(Text, row))
        console.print(table)
    return "\n".join(line.rstrip() for line in out.getvalue().splitlines()).rstrip()
