"""One table in each of the forms that the reader takes."""

import csv
import datetime as dt
import gzip
import io
from collections import Counter

import openpyxl
import pandas as pd
import xlwt

import lifedists as ld


def read(source, **options):
    source = source.encode() if isinstance(source, str) else source
    return ld.read(io.BytesIO(source) if isinstance(source, bytes) else source, **options)


def units(data):
    """How many units have each pair of bounds."""
    totals = Counter()
    for lower, upper, count in zip(data.lower, data.upper, data.count, strict=True):
        totals[float(lower), float(upper)] += int(count)
    return dict(+totals)


def _typed(cell):
    for kind in (int, float, dt.date.fromisoformat):
        try:
            return cell if cell.endswith("+") else kind(cell)
        except ValueError:
            pass
    return cell or None


def _rows(text):
    return [list(map(_typed, row)) for row in csv.reader(io.StringIO(text))]


def as_xlsx(text):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in _rows(text):
        book.active.append(row)
    book.save(file)
    return file.getvalue()


def as_xls(text):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for line, row in enumerate(_rows(text)):
        for place, cell in enumerate(row):
            if isinstance(cell, str) and cell.startswith("="):
                cell = xlwt.Formula(cell[1:])
            sheet.write(line, place, cell, *[dated] * isinstance(cell, dt.date))
    book.save(file)
    return file.getvalue()


FORMS = {
    "csv": lambda text: text,
    "semicolons in capitals": lambda text: text.replace(",", ";").upper(),
    "tabs under a title": lambda text: "Rig 2\r\n\r\n" + text.replace(",", "\t"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xlsx": as_xlsx,
    "xls": as_xls,
    "frame": lambda text: pd.read_csv(io.StringIO(text)),
}
