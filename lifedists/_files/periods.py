"""The labels of a warranty chart: its shipments, and periods such as Feb 2024, Q3 or Week 7."""

import re
from dataclasses import dataclass

from .names import UNITS, plain

_SHIPMENTS = re.compile(
    r"\b(shipments?|shipped|sales|sold|qty|quantity|units|volume|produced|production|built"
    r"|installed|installs|delivered|deliveries|in service|population|count|n|menge|stuckzahl"
    r"|anzahl|verkauft|geliefert|ventes|quantite|ventas|cantidad)\b"
)
_MONTHS = (
    "jan january januar janv janvier ene enero gen",
    "feb february februar fev fevr fevrier febrero",
    "mar march marz mrz mars marzo mrt",
    "apr april avr avril abr abril",
    "may mai mayo mag mei",
    "jun june juni juin junio giu",
    "jul july juli juil juillet julio lug",
    "aug august aout ago agosto",
    "sep sept september septembre septiembre set",
    "oct october okt oktober octobre octubre ott out",
    "nov november novembre noviembre",
    "dec december dez dezember decembre dic diciembre",
)
_MONTH = {name: index for index, names in enumerate(_MONTHS) for name in names.split()}
_YEAR_MONTH = re.compile(r"(\d{4})[-/.m]?(\d\d)(?:[-/.]\d\d(?:[ T]00:00:00)?)?", re.I)
_MONTH_YEAR = re.compile(r"(\d\d?)[-/.](\d{4})")


@dataclass(frozen=True)
class Period:
    """A period's number, its unit, and how many make a year if the label has no year."""

    number: int
    unit: str | None
    cycle: int | None = None


def names_shipments(name: str) -> bool:
    words = plain(name[:100])
    return bool(_SHIPMENTS.search(words)) and not re.search(r"\b(date|month|week|period)\b", words)


def period(label: str) -> Period | None:
    label = label[:60].strip()
    if (match := _YEAR_MONTH.fullmatch(label)) and 1 <= int(match[2]) <= 12:
        return Period(12 * int(match[1]) + int(match[2]) - 1, "months")
    if (match := _MONTH_YEAR.fullmatch(label)) and 1 <= int(match[1]) <= 12:
        return Period(12 * int(match[2]) + int(match[1]) - 1, "months")
    if match := re.fullmatch(r"(\d{1,4})(?:\.0)?", label):
        return Period(int(match[1]), "years" if 1900 < int(match[1]) < 2200 else None)
    words = re.findall(r"q[1-4]\b|[a-z]+|\d{1,9}", plain(label))
    words = [word for word in words if word not in ("returns", "returned", "failures", "in")]
    numbers = [int(word) for word in words if word.isdecimal()]
    names = [word for word in words if not word.isdecimal()]
    if len(names) != 1 or len(numbers) > 1:
        return None
    if names[0] in _MONTH:
        index, cycle, unit = _MONTH[names[0]], 12, "months"
    elif re.fullmatch("q[1-4]", names[0]):
        index, cycle, unit = int(names[0][1]) - 1, 4, "quarters"
    elif numbers and names[0] in ("month", "week", "year", "day", "period", "mis"):
        return Period(numbers[0], UNITS.get(names[0]))
    else:
        return None
    if not numbers:
        return Period(index, unit, cycle)
    year = numbers[0] + 2000 * (numbers[0] < 100)
    return Period(cycle * year + index, unit)
