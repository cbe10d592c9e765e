"""JSON and Parquet files as rows, with their names in row 0 so that the first record is row 1."""

from __future__ import annotations

import io
import itertools
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from wpp_gym.data.tables.sheets import NoTableError, Sheet, cell_text, check_cells, check_size

PARQUET = b"PAR1"

_JSON_START = re.compile(r'\s*(\[\s*[\[{]|\{\s*")')
_MOST_GROUPS = 50  # A longer list holds records, not series of them.


def parquet_sheet(source: str, content: bytes) -> Sheet:
    import pyarrow as pa  # Slow to load.
    import pyarrow.parquet as pq

    try:
        about = pq.read_metadata(io.BytesIO(content))
        check_cells(source, about.num_rows * about.num_columns)
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_size(source, size, "unpacks to")
        names = [
            field.name
            for field in about.schema.to_arrow_schema()
            if not pa.types.is_nested(field.type)
            and not (field.name.startswith("__index_level") and pa.types.is_integer(field.type))
        ]
        # As dictionaries, because one long text can stand for millions of cells.
        table = pq.ParquetFile(io.BytesIO(content), read_dictionary=names).read(names, use_threads=False)
        columns, size = [], 0
        for column in table.columns:
            if pa.types.is_null(column.type):
                column = column.cast(pa.string())
            coded = column.dictionary_encode().combine_chunks()
            texts = np.array([*map(cell_text, coded.dictionary.to_pylist()), ""], dtype=object)
            codes = coded.indices.cast(pa.int64()).fill_null(len(texts) - 1).to_numpy()
            size += int(np.array(list(map(len, texts)))[codes].sum())
            check_size(source, size, "unpacks to at least")
            columns.append(texts[codes])
    except (pa.ArrowException, OSError, OverflowError) as error:
        raise ValueError(
            f"{source} is a damaged Parquet file ({error}). Download or save it again."
        ) from error
    return _sheet(source, table.column_names, zip(*columns, strict=True), "Parquet")


def json_sheets(source: str, content: bytes) -> list[Sheet] | None:
    """A sheet for each list of records, however deep it lies. None if the file is not JSON."""
    encoding = json.detect_encoding(content)
    if not _JSON_START.match(content[:4000].decode(encoding, "ignore")):
        return None
    # A list or a record takes the memory of several cells.
    check_cells(source, content.count(b",") + 4 * (content.count(b"[") + content.count(b"{")))
    text = content.decode(encoding, "replace")
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            if not _JSON_START.match(text, error.pos):
                return None  # A line of JSON above a table of text.
            document = [json.loads(line) for line in re.split("[\r\n]", text) if line.strip()]
        sheets = list(_sheets_in(source, document, ""))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{source} is damaged JSON ({error}). Download or save it again.") from None
    if not sheets:
        raise NoTableError(
            f'{source} is JSON, but holds no list of records like [{{"time": ..., "price": ...}}].'
        )
    return sheets


def _sheets_in(source: str, node: Any, name: str) -> Iterator[Sheet]:
    origin = f"{source}, sheet {name[:100]!r}" if name else source
    children: dict[Any, Any] = {}
    if isinstance(node, dict):
        children = node
        lists = {key: value for key, value in node.items() if _holds_cells(value)}
        length = max(map(len, lists.values()), default=0)
        columns = {key: value for key, value in lists.items() if len(value) == length}
        if len(columns) > 1:
            yield _sheet(origin, list(columns), zip(*columns.values(), strict=True), "JSON", name)
    elif isinstance(node, list) and node:
        if all(isinstance(item, dict) for item in node):
            records = [dict(_flattened(item, "")) for item in node]
            names = list(dict.fromkeys(key for record in records for key in record))
            check_cells(source, len(names) * len(records))
            yield _sheet(origin, names, (map(record.get, names) for record in records), "JSON", name)
            children = dict(enumerate(node, 1)) if len(node) <= _MOST_GROUPS else {}
        elif all(map(_holds_cells, node)):
            yield _sheet(origin, [], node, "JSON", name)
    for key, child in children.items():
        yield from _sheets_in(source, child, f"{name}.{key}".lstrip("."))


def _holds_cells(node: Any) -> bool:
    return isinstance(node, list) and not any(isinstance(item, list | dict) for item in node)


def _flattened(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def _sheet(
    origin: str, names: Sequence[str], records: Iterable[Iterable[Any]], form: str, name: str = ""
) -> Sheet:
    rows = itertools.chain([list(names)], (list(map(cell_text, record)) for record in records))
    return Sheet(origin, enumerate(rows), "", form, name=name)
