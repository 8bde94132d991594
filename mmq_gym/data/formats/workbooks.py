"""Excel and OpenDocument workbooks, through python-calamine."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import IO, Any

from mmq_gym.common.errors import InputError, unknown_name
from mmq_gym.data.formats.recognising import ZIPPED, unread
from mmq_gym.data.headers import Finder, check_above, no_header, point_header, titled_header
from mmq_gym.data.named_columns import Naming
from mmq_gym.data.raw_tables import Grid, batched, cell_text
from mmq_gym.data.text import LARGE_FILE_BYTES, announce_reading

MAX_WORKBOOK_BYTES = 250_000_000
MAX_SHEET_CELLS = 20_000_000

_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MARKS = {"xl/workbook.xml", "content.xml"}
_FILLED_CELL = re.compile(rb"""c\s[^<>]{0,99}?\br=["']([A-Za-z]+)(\d{1,12})["'][^<>/]{0,99}>""")
_SHARED_STRING = re.compile(rb't="s"[^<>]{0,99}>\s{0,99}<v>(\d{1,12})<')
_XLSX_ERROR = re.compile(rb"""(c\s[^<>]{0,99}?\b)t=["']e["']""")
_ODS_ERROR = b' office:string-value=""'
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)((?:\s[^<>]*)?)/?>")
_ODS_REPEAT = re.compile(rb'-repeated="(\d{1,12})')
_TOO_LARGE = "save the part you need as CSV"


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """The file and the sheet of "book.xlsx#Sheet"."""
    match = re.fullmatch(r"(?i)(.+?\.(?:xls[xmb]?|ods))#(.+)", path.name)
    return (path.with_name(match[1]), match[2]) if match and not path.exists() else (path, None)


def is_workbook(path: Path) -> bool:
    """Whether the file begins as a workbook does. A pipe is left unread."""
    try:
        with path.open("rb") if path.is_file() else io.BytesIO() as file:
            return file.read(4) in _MAGIC
    except OSError:
        return False


def open_workbook(
    path: Path, sheet: str | None, naming: Naming, search_rows: int, find: Finder | None = None
) -> Grid:
    """The named sheet, or else the one visible sheet with positions, or with what `find` seeks."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    _check_size(path, path.stat().st_size)
    with _damage_reported(path), path.open("rb") as file:
        whole = _checked_copy(path, file) if file.read(2) == b"PK" else file
        whole.seek(0)
        book = CalamineWorkbook.from_filelike(whole)
    sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    names = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
    if sheet is not None:
        names = [s.name for s in sheets if s.name.casefold() == sheet.casefold()]
        if not names:
            raise InputError(f"{path}: {unknown_name('sheet', sheet, [s.name for s in sheets])}")

    found: dict[str, Grid] = {}
    first_lines: list[str] = []
    for name in names:
        with _damage_reported(path):
            rows = _rows(path, book.get_sheet_by_name(name))
        head = list(islice(rows, search_rows))
        first_lines = first_lines or [",".join(cells) for cells in head]
        finders = [find] if find else [titled_header, point_header]
        if header := next(filter(None, (finder(head, naming) for finder in finders)), None):
            check_above(path, head, header, naming)
            below = enumerate(chain(head[header.rows :], rows), header.rows + 1)
            found[name] = Grid(header.names, batched(below), "workbook", max(header.rows, 1))
        if len(found) > 1:
            raise InputError(
                f"{path}: sheets {' and '.join(map(repr, found))} both have data; choose "
                f"one, as in {f'{path.name}#{name}'!r}"
            )
    if not found:
        raise no_header(path, first_lines, naming)
    return next(iter(found.values()))


def _rows(path: Path, sheet: Any) -> Iterator[list[str]]:
    if sheet.end is not None:
        _check_cells(path, sheet.end[0] + 1, sheet.end[1] + 1)
    return (list(map(cell_text, row)) for row in sheet.to_python(skip_empty_area=False))


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    from python_calamine import CalamineError

    faults = (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError)
    try:
        yield
    except InputError:
        raise
    except BaseException as error:
        # A panic in Rust arrives as a BaseException whose class cannot be imported.
        panic = type(error).__name__ == "PanicException"
        if not (panic or isinstance(error, (*faults, ValueError, OverflowError))):
            raise
        raise InputError(
            f"{path} is a damaged, locked or oversized workbook ({error!s:.100}); save it again "
            "with no password, or as CSV"
        ) from None


def _checked_copy(path: Path, file: IO[bytes]) -> IO[bytes]:
    """Check sizes and checksums first: calamine holds a sheet's whole rectangle in memory.

    It also gives a cell such as #REF! as empty. In the copy, that is the text which it shows.
    """
    copy = io.BytesIO()
    with zipfile.ZipFile(file) as archive, zipfile.ZipFile(copy, "w") as out:
        names = [*dict.fromkeys(archive.namelist())]
        if _MARKS.isdisjoint(names):
            endings = (end for end in ZIPPED if any(name.lower().endswith(end) for name in names))
            raise unread(path, ZIPPED[next(endings, "")])
        _check_size(path, sum(member.file_size for member in archive.infolist()))
        strings = [name for name in names if name.lower().endswith("sharedstrings.xml")]
        lengths = [len(text) for name in strings for text in archive.read(name).split(b"</si>")]
        for name in names:
            part = archive.read(name)
            _check_xlsx(path, part, lengths)
            _check_ods(path, part)
            out.writestr(name, _XLSX_ERROR.sub(rb'\1t="str"', part).replace(_ODS_ERROR, b""))
    return copy


def _check_xlsx(path: Path, part: bytes, lengths: list[int]) -> None:
    """Check a sheet's extent, and its text once each cell has a copy of its shared string."""
    rows, letters = 0, set()
    for cell in _FILLED_CELL.finditer(part):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1])
    _check_cells(path, rows, max(map(_column_number, letters), default=0))
    shared = (int(cell[1]) for cell in _SHARED_STRING.finditer(part))
    _check_size(path, sum(lengths[i] for i in shared if i < len(lengths)))


def _check_ods(path: Path, content: bytes) -> None:
    """In OpenDocument one tag can stand for a million rows."""
    rows = column = widest = 0
    for tag in _ODS_TAG.finditer(content):
        count = int(repeat[1]) if (repeat := _ODS_REPEAT.search(tag[2])) else 1
        if tag[1] == b"table":
            rows = widest = 0
        elif tag[1] == b"table-row":
            rows, column = rows + count, 0
        else:
            column += count
            if b"value" in tag[2]:
                widest = max(widest, column)
                _check_cells(path, rows, widest)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1][:9]))


def _check_size(path: Path, size: int) -> None:
    if size > MAX_WORKBOOK_BYTES:
        raise InputError(
            f"{path} holds {size:,} bytes, beyond a workbook's limit of {MAX_WORKBOOK_BYTES:,}; "
            f"{_TOO_LARGE}"
        )
    if size > LARGE_FILE_BYTES:
        announce_reading(path)


def _check_cells(path: Path, rows: int, columns: int) -> None:
    if rows * columns > MAX_SHEET_CELLS:
        raise InputError(
            f"{path} has a sheet that reaches row {rows:,} and column {columns:,}, beyond the "
            f"limit of {MAX_SHEET_CELLS:,} cells; clear any stray cell, or {_TOO_LARGE}"
        )
