"""Tables from the sheets of an xlsx workbook."""

import io
import warnings
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import chain, islice

import openpyxl

from cses.errors import InputError
from storage.market.files.limits import Allowance
from storage.market.formats.header import HEAD_ROWS, find_header, table_of_rows
from storage.market.table import Table


def read_workbook(data: bytes, allowance: Allowance) -> list[Table]:
    """One table for each sheet that holds data."""
    tables = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state a wrong size
                rows = (_texts(row, allowance) for row in sheet.iter_rows(values_only=True))
                head = list(islice(rows, HEAD_ROWS))
                if header := find_header(head):
                    table = table_of_rows(header, chain(head[header.body :], rows))
                    tables.append(replace(table, parts=(sheet.title,)))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"The workbook is damaged ({type(error).__name__}: {error}).") from None
    return tables


def _texts(row: tuple[object, ...], allowance: Allowance) -> list[str]:
    texts = [_text(value) for value in row]
    allowance.spend(len(texts))  # empty cells take no room in the file, but do here
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # The exponent keeps 1.234 from being taken for a thousands mark.
        text = repr(value)
        return str(int(value)) if value.is_integer() else text if "e" in text else f"{text}e0"
    if isinstance(value, datetime) and value.year <= 1904 and value.time() == time():
        return "24:00"  # a spreadsheet stores that time as its first date
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value)
