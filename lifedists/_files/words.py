"""What a status word says of a unit, in English and the larger European languages."""

import re
from enum import IntEnum
from typing import Any

from .names import plain


class Kind(IntEnum):
    """What is known of a row. Each kind after ``FAILED`` is a failure, and says when it came."""

    RUNNING = 0
    FAILED = 1
    EXACT = 2
    LEFT = 3
    INTERVAL = 4


def _set(words: str) -> set[str]:
    return {word.strip() for word in words.split(",")}


_CENSORED = _set(
    "censored, censor, censoring, cens, zensiert, zensur, censure, censuree, censurado, censurada, "
    "censura, censurato, censurata, gecensureerd, censurerad"
)
# These mark a survivor in any column, since they seldom mean anything else.
_SURELY_RUNNING = _set(
    "suspended, susp, runout, run out, runouts, ran out, still running, survived, survivor, "
    "surviving, unfailed, not failed, non failed, no failure, non failure, no fail, did not fail, "
    "not broken, unbroken, still working, still operating, still in service, still alive, "
    "durchlaufer, kein ausfall, nicht ausgefallen, uberlebt, suspendiert, suspendu, suspendue, "
    "survivant, non defaillant, non rompu, suspendido, suspendida, sin falla, sin fallo, "
    "superviviente, sobreviviente, suspenso, suspensao, sem falha, sospeso, sopravvissuto"
)
_RUNNING = _set(
    "s, c, suspension, suspend, running, alive, living, working, operating, operational, "
    "in service, in use, in operation, active, ok, good, intact, pass, passed, withdrawn, "
    "not returned, no fault, no defect, no event, end of test, test ended, test stopped, "
    "intakt, lauft, in betrieb, i o, lebt, en service, en marche, vivant, en servicio, "
    "funcionando, operativo, vivo, em servico, in servizio, funzionante, in bedrijf"
)
_FAILED = _set(
    "f, fail, failed, failure, fails, event, dead, death, died, deceased, broken, broke, observed, "
    "uncensored, not censored, returned, defective, fracture, fractured, ruptured, ausfall, "
    "ausgefallen, defekt, bruch, kaputt, tot, unzensiert, defaillant, defaillance, panne, "
    "en panne, rompu, deces, decede, falla, fallo, fallado, fallida, fallido, averia, averiado, "
    "muerto, falha, falhou, guasto, rotto, morto, gefaald, defect, kapot"
)
_SIDES = {
    Kind.RUNNING: _set("right, r, rc, rechts, droite, derecha, direita, destra"),
    Kind.LEFT: _set("left, l, lc, links, gauche, izquierda, esquerda, sinistra"),
    Kind.INTERVAL: _set("interval, i, ic, intervall, intervalle, intervalo, intervallo"),
    Kind.EXACT: _set("exact, exakt, exacte, exacto, exato, esatto, complete"),
}
_SIDE = {word: kind for kind, words in _SIDES.items() for word in words}
_KINDS = (
    dict.fromkeys(_FAILED, Kind.FAILED)
    | dict.fromkeys(_RUNNING | _SURELY_RUNNING | _CENSORED, Kind.RUNNING)
    | _SIDE
)
_ANY_CENSORED = re.compile("|".join(sorted(_CENSORED, key=len, reverse=True)))
_LINKS = _set("a, la, por, par, per, failure, failed, time, data, observation")

ANSWERS = {
    **dict.fromkeys(_set("1, true, t, yes, y, wahr, vrai, verdadero, ja, oui, si, sim"), True),
    **dict.fromkeys(_set("0, false, no, n, falsch, faux, falso, nein, non, nao, nee"), False),
}
"""These answer the question that a column's name asks."""


def code_of(value: Any) -> str:
    """A status in one spelling: 1.0 is 1, and Run-Out is run out."""
    text = str(value).strip().strip("'=\"")
    if whole := re.fullmatch(r"(-?\d{1,15})(?:[.,]0*)?(?:[eE]\+?0+)?", text):
        return str(int(whole[1]))
    return text if re.fullmatch(r"[-+\d.,]+|\W+", text) else plain(text)


def kind_of(code: str) -> Kind | None:
    if code in _KINDS:
        return _KINDS[code]
    if numbered := re.fullmatch(r"\d (\D+)", code):  # as in "1:DECEASED"
        return kind_of(numbered[1])
    # "Left censored", "censuré à gauche" and "linkszensiert" all come down to their side.
    rest = [word for word in _ANY_CENSORED.sub(" ", code).split() if word not in _LINKS]
    return _SIDE.get(" ".join(rest))


def is_sure(code: str) -> bool:
    """Whether a word speaks of censoring in any column. "Left" or "running" alone may not."""
    censored = _ANY_CENSORED.search(code) is not None and kind_of(code) is not None
    return censored or code in _SURELY_RUNNING
