"""What a column's name says: its role, and its unit."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


def _spellings(groups: dict[str, str]) -> dict[str, str]:
    return {word.strip(): key for key, words in groups.items() for word in words.split(",")}


UNITS = _spellings(
    {
        "milliseconds": "ms, msec, millisecond, milliseconds",
        "seconds": "s, sec, secs, second, seconds",
        "minutes": "min, mins, minute, minutes",
        "hours": "h, hr, hrs, hour, hours",
        "days": "d, day, days",
        "weeks": "wk, wks, week, weeks",
        "months": "mo, month, months",
        "years": "y, yr, yrs, year, years",
        "cycles": "cycle, cycles",
        "kilocycles": "kcycles, kilocycles",
        "revolutions": "revs, revolutions",
        "km": "km, kms, kilometres, kilometers",
        "miles": "mi, miles",
    }
)

# A name that is only "maybe" a role has it when the column's cells, or the lack of a better
# column, bear that out.
_ROLES = _spellings(
    {
        "time": "time, times, life, lives, lifetime, lifetimes, lifespan, duration, durations, "
        "ttf, tte, tbf, futime, stime, runtime, uptime, mileage, odometer, exit",
        "maybe time": "t, age, survival, follow up, followup, distance, usage, tenure",
        "event": "event, events, status, failed, fail, failure, failures, dead, death, died, "
        "fustat, uncensored, f s, f or s, state f or s, event observed, observed event, "
        "failure status, event status, failed suspended",
        "maybe event": "state, outcome, result, observed, delta, e, condition, event type",
        "censored": "censored, right censored, suspended, suspension, survived, survivor, "
        "running, still running, alive, runout, run out",
        "either status": "cens, censor, censoring, censor status, censoring status, censor type, "
        "censoring type, censored status",
        "count": "count, counts, qty, quantity, freq, frequency, number in state, number of units, "
        "no of units, num units, n units, number of items, multiplicity",
        "maybe count": "n, number, num, units",
        "entry": "entry, late entry, entry age, age at entry, left truncation, truncation, entered",
        "cutoff": "cutoff, cut off, right truncation",
        "lower": "lower, left, lower bound, lower limit, interval start, last inspected, from, lo",
        "upper": "upper, right, upper bound, upper limit, interval end, to, hi",
        "removed": "removed, removals, withdrawn, withdrawals, suspensions, survivors, "
        "number removed, n removed",
        "start": "start, started, begin, installed, install, installation, in service, "
        "commissioned, commissioning",
        "end": "end, ended, stop, stopped, finish, finished, last seen, removal, out of service",
    }
)
_FILLERS = {"is", "has", "was", "unit", "flag", "indicator", "code"}
_ABOUT_TIME = {
    *("to", "at", "of", "in", "on", "until", "till", "between", "or", "total", "elapsed"),
    *("failure", "failures", "fail", "failed", "event", "death", "suspension", "censoring"),
    *("survival", "observed", "operating", "operation", "running", "run", "service", "test"),
    *("flight", "engine", "follow", "up", "followup", "exit", "state", "end", "number", "fatigue"),
}
# A lone letter is seldom a unit, and a column named "year" is most often the calendar's.
_CALENDAR = {"day", "week", "month", "year", "hour", "cycle"}
_SELDOM_UNITS = {"s", "d", "y", "mo", "mi", "ms", "min", "sec", "second", "minute"}


@dataclass(frozen=True)
class Name:
    """A column's name without its unit, case and punctuation; and what it stands for."""

    words: str
    role: str | None
    unit: str | None


def plain(text: str) -> str:
    """Lower-case words, without accents or punctuation."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text))
    text = "".join(sign for sign in text if unicodedata.category(sign) not in ("Mn", "Cf"))
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def same_unit(first: str, second: str) -> bool:
    return UNITS.get(first.lower(), first.lower()) == UNITS.get(second.lower(), second.lower())


@lru_cache(maxsize=4096)
def understand(name: str) -> Name:
    name, unit = " ".join(name[:200].split()), None
    if match := re.fullmatch(r"(.+?)[(\[](?:in )?(.*)[)\]]\W*", name):
        name, unit = match[1], match[2].strip()
        unit = unit if 0 < len(unit) <= 30 and unit.isprintable() else None
    words = plain(name).split()
    if len(words) > 1 and words[-1] in UNITS and " ".join(words) not in _ROLES:
        rest = words[:-2] if words[-2] == "in" and len(words) > 2 else words[:-1]
        if _role(rest) in ("time", "maybe time", "entry", "cutoff", "lower", "upper"):
            words, unit = rest, unit or words[-1]
        elif _role(rest) in ("start", "end"):
            return Name(" ".join(words), _role(rest), words[-1])
    role = _role(words)
    if role in ("time", "maybe time") and not unit:
        unit = next((UNITS[word] for word in words if word in UNITS), None)
    # T (°C) is a temperature, and Frequency (Hz) is no count.
    if unit and re.fullmatch(r"(?i)°.*|deg.*|[ckf]|[km]?hz|rpm", unit) and role != "time":
        role = None
    return Name(" ".join(words), role, unit)


def _role(words: list[str]) -> str | None:
    if role := _ROLES.get(" ".join(words)):
        return role
    role = _ROLES.get(" ".join(word for word in words if word not in _FILLERS), "")
    if role in ("event", "censored", "either status", "count", "time"):
        return role
    role = _ROLES.get(" ".join(word for word in words if word not in ("time", "age")), "")
    if role in ("entry", "cutoff", "lower", "upper", "start", "end"):
        return role
    if {"date", "datetime", "timestamp"} & set(words) or words[-1:] in (["at"], ["on"]):
        fillers = ("date", "datetime", "timestamp", "time", "of", "at", "on")
        role = _ROLES.get(" ".join(word for word in words if word not in fillers), "")
        if role in ("start", "entry", "lower"):
            return "start"
        return "end" if role in ("end", "event", "removed", "upper") or "exit" in words else None
    core = [word for word in words if word not in _ABOUT_TIME]
    kinds = {_time_word(word) for word in core}
    if not core or None in kinds:
        return None
    return "time" if "time" in kinds or len(words) > 1 else "maybe time"


def _time_word(word: str) -> str | None:
    if word in UNITS and word not in _SELDOM_UNITS:
        return "maybe time" if word in _CALENDAR or word == "h" else "time"
    return _ROLES[word] if _ROLES.get(word) in ("time", "maybe time") else None
