"""What the words of a name say, where the name as a whole is not a familiar one.

``OS_MONTHS`` is a time and ``DEATH_EVENT`` a status, and both are of the endpoint death.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

from .names import FOREIGN_TIMES, FOREIGN_UNITS, UNITS, plain, understand


def _set(words: str) -> set[str]:
    return set(words.split())


_UNITS = {unit for unit in UNITS if len(unit) > 2} - _set("min sec second") | {"h", "hr", "km"}
_TIME = {*_UNITS, *FOREIGN_TIMES, *FOREIGN_UNITS} | _set(
    "time times duration dur lifetime dauer duracion duracao"
)
_STATUS = _set("status stat event events evento evenement ereignis outcome occurred")
_FAILURE = _set("failure fail failed falha falla fallo panne defaillance ausfall guasto rupture")
_LIFE = _set(
    "survival surv survived follow followup fu overall observed observation obs study vital life "
    "vida vie vita lebens uberlebens sobrevida supervivencia survie sopravvivenza "
    "seguimiento suivi operating operation service run test betriebs fonctionnement operacao "
    "operacion funcionamiento"
)
_LINKS = _set(
    "to until till of at in on or up last total free is has was flag indicator ind code first "
    "ate hasta bis zum zur avant jusqu fino de da do del la el al a o"
)
_ENDPOINTS = {
    **dict.fromkeys(_set("death dead died deceased mortality os morte muerte obito tod"), "death"),
    **dict.fromkeys(_set("relapse relapsed recurrence recur recurred rfs"), "relapse"),
    **dict.fromkeys(_set("progression progressed pfs"), "progression"),
    **dict.fromkeys(_set("churn churned attrition exited"), "churn"),
    **{word: word for word in _set("dfs dss efs dfi pfi")},
}
_KNOWN = {*_TIME, *_STATUS, *_FAILURE, *_LIFE, *_LINKS, *_ENDPOINTS}
_ENDING = re.compile(r"(.+?)(time|days|months|years|hours|status|stat|event)")


@dataclass(frozen=True)
class Phrase:
    """A name, word by word.

    Attributes
    ----------
    is_time, is_status : whether every word is known, and together they say so.
    mentions_time, mentions_status : whether any word does, as in ``wait_time``.
    endpoint : what it is the time or the status of; empty for a name such as ``survival time``.
    unit : the unit of time among its words.
    """

    is_time: bool
    is_status: bool
    mentions_time: bool
    mentions_status: bool
    endpoint: str
    unit: str | None


@lru_cache(maxsize=4096)
def _known_parts(word: str) -> tuple[str, ...]:
    """The known words that were run together to make this one; none if it has any other."""
    if word in _KNOWN:
        return (word,)
    for cut in range(len(word) - 1, 1, -1):
        if word[:cut] in _KNOWN and (rest := _known_parts(word[cut:])):
            return (word[:cut], *rest)
    return ()


def _parts(word: str) -> tuple[str, ...]:
    parts = _known_parts(word) if len(word) <= 40 else ()
    # Short words alone may spell another by chance, as "de", "la" and "to" do.
    if any(len(part) > 3 for part in parts):
        return parts
    match = _ENDING.fullmatch(word)
    return match.groups() if match else (word,)


@lru_cache(maxsize=4096)
def phrase_of(name: str) -> Phrase:
    bare = re.sub(r"(?<=\S)\s*[(\[].*", "", name[:200])
    words = [part for word in re.findall(r"\d+|[^\d ]+", plain(bare)) for part in _parts(word)]
    stated = (understand(name).unit or "").lower()
    own = set(words) | ({stated} & _UNITS)
    unknown = [word for word in words if word not in _KNOWN]
    endpoints = sorted({_ENDPOINTS[word] for word in words if word in _ENDPOINTS})
    of_an_end = bool(endpoints or own & _FAILURE)
    mentions_time = bool(own & _TIME) or (words[-1:] == ["survival"] and len(words) > 1)
    names_an_end = bool(own & {*_ENDPOINTS, *_FAILURE} - {"os"})
    mentions_status = not mentions_time and (names_an_end or bool(own & _STATUS))

    of_a_life = of_an_end or bool(own & {*_LIFE, "event"}) or len(own & _TIME) > 1
    is_time = mentions_time and of_a_life and not unknown and "status" not in own
    # "Relapse free" says the opposite of "relapse free survival event".
    is_opposite = "free" in own and not own & _STATUS
    of_a_test = bool(own & _set("test run study service operating operation observation obs"))
    is_status = mentions_status and not (unknown or is_opposite or of_a_test)
    unit = next((UNITS[word] for word in words if word in _UNITS), None)
    endpoint = " ".join([*endpoints, *unknown])
    return Phrase(is_time, is_status, mentions_time, mentions_status, endpoint, unit)


def same_endpoint(time: str, status: str) -> bool:
    """Whether two names speak of one endpoint, as ``rtime`` and ``relapse`` do."""
    of_time, of_status = phrase_of(time), phrase_of(status)
    if not (of_time.endpoint and of_time.mentions_time and of_status.endpoint):
        return False
    if set(of_time.endpoint.split()) <= set(of_status.endpoint.split()):
        return True
    shortened = of_status.endpoint.startswith(of_time.endpoint) or (
        plain(status).startswith(of_time.endpoint)
    )
    return of_status.is_status and shortened
