"""The sheets of an xlsx or xls workbook as rows."""

from __future__ import annotations

import io
import re
import struct
import zipfile
from collections.abc import Iterator

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from wpp_gym.data.cells.spelling import folded
from wpp_gym.data.choices import listed
from wpp_gym.data.tables.archives import DAMAGE, ZIP, read_member
from wpp_gym.data.tables.sheets import NoTableError, Sheet, cell_text, check_cells

XLS = b"\xd0\xcf\x11\xe0"


def workbook_sheets(source: str, content: bytes, wanted: str | None) -> Iterator[Sheet]:
    form = "xlsx workbook" if content.startswith(ZIP) else "xls workbook"
    try:
        # A sheet is held as a full rectangle, so one far cell can cost gigabytes.
        check_cells(source, _xlsx_cells(source, content) if content.startswith(ZIP) else _xls_cells(content))
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            names = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        else:
            names = [sheet.name for sheet in sheets if folded(sheet.name) == folded(wanted)]
            if not names:
                raise ValueError(f"{source} has no sheet {wanted!r}, only {listed(s.name for s in sheets)}.")
        hidden = [sheet.name for sheet in sheets if wanted is None and sheet.name not in names]
        notes = (f"left out the hidden sheets {listed(hidden)}; --sheet reads one",) if hidden else ()
        for name in names:
            sheet = workbook.get_sheet_by_name(name)
            if sheet.start is not None:
                rows = ([cell_text(cell) for cell in row] for row in sheet.iter_rows())
                yield Sheet(f"{source}, sheet {name!r}", enumerate(rows, 1), "", form, notes)
    except BaseException as error:
        # Some damage makes calamine panic, and the class of that cannot be imported.
        if not isinstance(error, (*DAMAGE, CalamineError)) and type(error).__name__ != "PanicException":
            raise
        raise ValueError(
            f"{source} is a damaged workbook, or has a password ({error}). Download or save it again."
        ) from error


def _xls_cells(content: bytes) -> int:
    """Of all sheets, which are loaded at once. Each states its rows and columns in a DIMENSIONS record."""
    records = re.findall(rb"\x00\x02\x0e\x00(.{12})\x00\x00", content, re.DOTALL)
    spans = [struct.unpack("<IIHH", record) for record in records]
    return sum(rows * columns for _, rows, _, columns in spans if rows <= 2**16 and columns <= 2**8)


def _xlsx_cells(source: str, content: bytes) -> int:
    """Of the largest sheet."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise NoTableError(f"{source} is a document such as ods or xlsb. Save it as xlsx or CSV.")
        sheets = [member for member in archive.infolist() if member.filename.startswith("xl/worksheets/")]
        return max((_spanned_cells(read_member(source, archive, member)) for member in sheets), default=0)


def _spanned_cells(sheet_xml: bytes) -> int:
    filled = rb' r="%b"[^>/]*>'
    columns = set(re.findall(filled % rb"([A-Z]{1,3})\d+", sheet_xml))
    rows = (int(match[1]) for match in re.finditer(filled % rb"[A-Z]{1,3}(\d+)", sheet_xml))
    widths = (sum((letter - 64) * 26**place for place, letter in enumerate(name[::-1])) for name in columns)
    return int(max(widths, default=0) * max(rows, default=0))
