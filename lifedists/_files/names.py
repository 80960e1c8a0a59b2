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

# Units of anything but time, in lower case.
MEASURES = {
    *("nm", "um", "µm", "μm", "mm", "cm", "m", "in", "inch", "ft", "mil", "mm2", "mm²", "ml", "l"),
    *("mg", "g", "kg", "t", "lb", "lbs", "lbf", "n", "kn", "pa", "kpa", "mpa", "gpa", "n/mm2"),
    *("n/mm²", "bar", "psi", "ksi", "v", "mv", "kv", "kv/mm", "a", "ma", "w", "kw", "hp", "ohm"),
    *("hz", "khz", "rpm", "c", "f", "k", "°c", "°f", "degc", "deg c", "deg", "%", "%rh", "ppm"),
}

FOREIGN_UNITS = {
    *("stunden", "heures", "horas", "ore", "tage", "jours", "dias", "giorni", "wochen", "semaines"),
    *("semanas", "monate", "mois", "meses", "mesi", "jahre", "annees", "anos", "anni", "zyklen"),
    *("ciclos", "cicli"),
}
FOREIGN_TIMES = (
    *("zeit", "lebensdauer", "laufzeit", "stunden", "betriebsstunden", "zyklen", "temps", "duree"),
    *("heures", "tiempo", "horas", "ciclos", "tempo", "durata", "tijd", "uren"),
)
# These are as often covariates as they are the lifetime.
WEAK_TIMES = {"age", "year", "month", "week", "day", "distance", "usage", "tenure"}
# A name that is only "maybe" a role has it when the column's cells, or the lack of a better
# column, bear that out.
_ROLES = _spellings(
    {
        "time": "time, times, life, lives, lifetime, lifetimes, lifespan, duration, durations, "
        "ttf, tte, tbf, futime, stime, runtime, uptime, mileage, odometer, exit, "
        "time to f or s",
        "maybe time": "t, age, survival, follow up, followup, distance, usage, tenure, "
        + ", ".join(FOREIGN_TIMES),
        "event": "event, events, status, failed, fail, failure, failures, dead, death, died, "
        "fustat, uncensored, f s, f or s, state f or s, event observed, observed event, "
        "failure status, event status, failed suspended",
        "maybe event": "state, outcome, result, observed, delta, e, condition, event type",
        "failure flag": "returned, return, claim, claimed, warranty claim, warranty return, "
        "broken, broke, defective, fractured, ruptured, ausfall, ausgefallen, defekt, zustand, "
        "panne, defaillance, defaillant, etat, statut, falla, fallo, estado, falha, guasto, stato",
        "survivor flag": "still working, still in service, intact, "
        "surviving, unfailed, not failed, still alive, zensiert, censure, censurado, durchlaufer",
        "mode": "failure mode, failure modes, fail mode, mode of failure, cause, failure cause, "
        "cause of failure, cause of death, root cause, failure type, type of failure, "
        "failure reason, reason for failure, failure mechanism, failed part, failed component, "
        "failure description, fault, fault code, fault type, defect code, "
        "return reason, reason for return, ausfallart, ausfallursache, fehlerart, ursache, "
        "mode de defaillance, cause de defaillance, modo de falla, modo de fallo, modo de falha, "
        "causa",
        "maybe mode": "mode, modes, reason, mechanism, defect, defect type, modo",
        "censored": "censored, right censored, suspended, suspension, survived, survivor, "
        "running, still running, alive, runout, run out",
        "either status": "cens, censor, censoring, censor status, censoring status, censor type, "
        "censoring type, censored status, type of censoring, censoring kind",
        "count": "count, counts, qty, quantity, freq, frequency, number in state, number of units, "
        "no of units, num units, n units, number of items, multiplicity",
        "tally": "number failed, number of failures, n failed, no failed, num failed, "
        "no of failures, n failures, num failures, failure count, qty failed, quantity failed, "
        "units failed, number of deaths, deaths",
        "maybe count": "n, number, num, units, number of events, number of observations, "
        "number in group, anzahl, menge, effectif, quantite, cantidad, quantidade, aantal",
        "entry": "entry, late entry, entry age, age at entry, left truncation, truncation, "
        "entered, enter",
        "cutoff": "cutoff, cut off, right truncation",
        "lower": "lower, left, lower bound, lower limit, lower endpoint, left endpoint, "
        "interval start, from, lo",
        "upper": "upper, right, upper bound, upper limit, upper endpoint, right endpoint, "
        "interval end, to, hi",
        "inspected": "last inspected, last inspection, previous inspection, prior inspection, "
        "last good inspection, last known good, last seen ok, last seen working, last ok, "
        "last good",
        "removed": "removed, removals, withdrawn, withdrawals, suspensions, survivors, "
        "number removed, n removed",
        "survivor tally": "number suspended, number of suspensions, number censored, n censored, "
        "number of survivors, number withdrawn, number right censored, number of right censored",
        "start": "start, tstart, t start, started, begin, installed, install, installation, "
        "in service, commissioned, commissioning",
        "end": "end, tend, tstop, t stop, t end, ended, stop, stopped, finish, finished, "
        "last seen, removal, out of service",
        "maybe start": "ship, shipped, shipment, shipping, sale, sold, purchase, purchased, "
        "delivery, delivered, deployed, deployment, manufacture, manufactured, "
        "einbau, einbaudatum, inbetriebnahme",
        "maybe end": "rma, replaced, replacement, repair, ausbau, ausbaudatum, ausfalldatum",
    }
)
_STSET = {"_t": "time", "_d": "event", "_t0": "entry"}  # the columns that Stata's stset adds
_BOUNDS = ("lower", "upper", "inspected")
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
_ABOUT_SIDES = {
    *_ABOUT_TIME,
    *("right", "exact", "data", "ages", "units", "items", "values", "de", "des", "der"),
    *("num", "no", "n", "count", "counts", "qty", "quantity", "freq", "frequency", "anzahl"),
}
_SURVIVORS = (
    r"\b(cens[ou]r|susp|survivors?\b|survived|surviving|run ?outs?\b|still running|^running$"
    r"|unfailed|(non|not) ?fail|zensiert|durchlaufer|survivants)"
)
_FAILURES = r"\b(fail|ttf\b|deaths?\b|uncensored|ausf[ae]ll|defaillance|pannes?\b|fall[ao]s?\b)"
_UNIT_WORDS = {
    *("id", "ids", "serial", "sn", "subject", "subj", "patient", "pat", "pt", "person", "unit"),
    *("participant", "individual", "specimen", "vin", "pid", "uid", "mrn", "identifier", "ident"),
    *("usubjid", "seriennummer", "serie", "paciente", "sujet", "sujeto"),
}
_NUMBER_WORDS = {"no", "nr", "num", "number", "code", "name", "de", "numero"}
# What many units share: a group, a setting of the test, or a thing that is measured on each.
_CONDITION = re.compile(
    r"\b(batch|lot|group|grp|site|cent(er|re)|clinic|hospital|inst|fam|family|litter|pair|block"
    r"|subset|cluster|strat(a|um)|rig|lab|plant|line|model|type|class|grade|stage|arm|trt|rx"
    r"|treat\w*|drug|dose|sex|gender|race|region|country|supplier|vendor|material|design|product|part|test"
    r"|study|trial|operator|mode|cause|level|score|size|weight|height|length|width|thickness"
    r"|diameter|temp|temperature|celsius|kelvin|humidity|volts?|voltage|current|load|force"
    r"|p?stress|strain|pressure|speed|price|cost)(id)?\b"
)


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
    if name in _STSET:
        return Name(plain(name), _STSET[name], None)
    name, unit = " ".join(name[:200].split()), None
    if match := re.fullmatch(r"(.+?)[(\[](?:in )?(.*)[)\]]\W*", name):
        name, unit = match[1], match[2].strip()
        unit = unit if 0 < len(unit) <= 30 and unit.isprintable() else None
    words = plain(name).split()
    if len(words) > 1 and words[-1] in UNITS and " ".join(words) not in _ROLES:
        rest = words[:-2] if words[-2] == "in" and len(words) > 2 else words[:-1]
        if _role(rest) in ("time", "maybe time", "entry", "cutoff", *_BOUNDS):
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
    if role in ("event", "censored", "either status", "count", "time", "mode"):
        return role
    if role in ("failure flag", "survivor flag"):
        return role
    role = _ROLES.get(" ".join(word for word in words if word not in ("time", "age")), "")
    if role in ("entry", "cutoff", "start", "end", *_BOUNDS):
        return role
    if {"date", "datetime", "timestamp"} & set(words) or words[-1:] in (["at"], ["on"]):
        fillers = ("date", "datetime", "timestamp", "time", "of", "at", "on")
        role = _ROLES.get(" ".join(word for word in words if word not in fillers), "")
        if role in ("start", "entry", "lower"):
            return "start"
        if role in ("maybe start", "maybe end", "failure flag", "inspected"):
            return "maybe end" if role == "failure flag" else role
        return "end" if role in ("end", "event", "removed", "upper") or "exit" in words else None
    if re.search(r"\b(fail|failed|failure) (mode|cause|reason|mechanism)", " ".join(words)):
        return None if {"time", "count", "number", "rate"} & set(words) else "mode"
    core = [word for word in words if word not in _ABOUT_TIME]
    kinds = {_time_word(word) for word in core}
    if not core or None in kinds:
        past = {"prior", "previous", "previously", "ever", "not", "never", "non"} & set(words)
        flag = len(words) == 2 and words[1] in ("failed", "returned") and not past
        return "failure flag" if flag else None
    return "time" if "time" in kinds or len(words) > 1 else "maybe time"


def is_identifier(name: str) -> bool:
    """Whether a name is that of a serial number or a row number."""
    pattern = r"\b(id|serial|index|unnamed|rownames)\b|(^| )(no|nr)$|\w (number|num)$"
    return re.search(pattern, plain(name)) is not None


def names_a_label(name: str) -> bool:
    """Whether a name is that of a part number or the like, whose numbers are only names."""
    pattern = r"\b(part|pn|sku|item|article|lot|batch|model|version|firmware|revision|code|group)\b"
    return is_identifier(name) or re.search(pattern, plain(name)) is not None


def names_a_unit(name: str, *, surely: bool = False) -> bool:
    """Whether a name is that of a unit's identifier. ``truck id`` is, though not ``surely``."""
    words = re.sub(r"(?<=[a-z]{2})(id|no|num|number)\b", r" \1", plain(name)).split()
    own = set(words) - _NUMBER_WORDS
    if words == ["s", "n"] or plain(name) in _UNIT_WORDS or (own and own <= _UNIT_WORDS):
        return True
    if surely or names_a_condition(name):
        return False
    is_suffixed = re.search(r"[a-z](ID|Id)$", name) is not None
    return is_suffixed or bool({"id", "serial"} & set(plain(name).split()))


def names_a_condition(name: str) -> bool:
    """Whether a name is plainly that of a group, a setting or a measurement other than time."""
    stated = (understand(name).unit or "").lower()
    words = plain(name).split()
    has_measure = stated in MEASURES or any(len(x) > 1 and x in MEASURES - {"in"} for x in words)
    return has_measure or _CONDITION.search(plain(name)) is not None


def side_of(name: str) -> str | None:
    """Whose times or counts a column holds, if it is named for failures or for survivors."""
    words = understand(name).words
    if re.search(r"\b(left|interval)\b", words):
        return "others" if "cens" in words else None
    for side, pattern in (("survivors", _SURVIVORS), ("failures", _FAILURES)):
        rest, found = re.subn(rf"(?:{pattern})\w*", "", words)
        # Any other word makes it something else, such as a suspension's stiffness.
        if found and all(word in _ABOUT_SIDES or _time_word(word) for word in rest.split()):
            return side
    return None


def _time_word(word: str) -> str | None:
    if word in UNITS and word not in _SELDOM_UNITS:
        return "maybe time" if word in _CALENDAR or word == "h" else "time"
    return _ROLES[word] if _ROLES.get(word) in ("time", "maybe time") else None
