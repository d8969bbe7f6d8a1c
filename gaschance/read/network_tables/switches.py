"""Columns that switch nodes and arcs on and off, such as `in_service`, `status` and `closed`."""

import re
import unicodedata
from collections.abc import Callable, Iterable

from gaschance.errors import InputError
from gaschance.read.tables.numbers import is_number
from gaschance.read.tables.table import Table, is_gap, label
from gaschance.read.tables.units import split_unit


def _words(meanings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, words in meanings.items() for word in words.split()}


# In English, German, Dutch, French, Italian, Spanish and Portuguese, as `_plain` spells them.
_STATES = _words(
    {
        "on": "on open opened active activated enabled inservice inoperation operating operational "
        "running online available connected inuse used live working commissioned "
        "ein an auf offen geoffnet aktiv inbetrieb verfugbar aan actief inbedrijf ingebruik "
        "ouvert ouverte actif enservice disponible aperto aperta attivo attiva inservizio "
        "inesercizio abierto abierta activo activa enservicio aberto aberta ativo ativa emservico",
        "off": "off closed shut shutoff shutdown inactive deactivated disabled outofservice "
        "notinservice outofoperation outoforder offline unavailable disconnected unused notinuse "
        "outage isolated blocked decommissioned mothballed abandoned retired removed deleted "
        "aus zu geschlossen gesperrt inaktiv ausserbetrieb stillgelegt uit dicht gesloten inactief "
        "buitenbedrijf buitengebruik ferme fermee inactif horsservice chiuso chiusa inattivo "
        "fuoriservizio cerrado cerrada inactivo inactiva fueradeservicio fechado fechada inativo",
        "built": "existing exists built bestand vorhanden existant existente",
        "planned": "planned proposed candidate notbuilt unbuilt underconstruction geplant imbau",
        "bypass": "bypass bypassed",
    }
)
_ANSWERS = _words(
    {
        "yes": "yes y true t 1 x ✓ ✔ ja j wahr waar oui vrai si sim vero verdadero verdadeiro",
        "no": "no n false f 0 nein falsch nee onwaar non faux falso nao",
    }
)
_OPPOSITES = {"on": "off", "off": "on", "built": "planned", "planned": "built", "bypass": "on"}
_NEUTRAL = (
    "status state position service switch mode onoff openclosed zustand stellung betrieb "
    "betriebszustand betriebsstatus toestand stand etat statut stato estado"
)
_AFFIX = re.compile(
    r"^(?:is|ist)?(?:currently|normally|initial)?"
    r"(?:pipe|valve|arc|node|station|operating|operational|operation|service|switch)?|flag$"
)
# Parts of a heading that mark a switch, whatever its cells hold.
_TELLTALE = re.compile(
    r"status|statut|zustand|in_?service|(?:of|en|hors)_?service|(?:in|ausser)_?betrieb(?!nahme)"
    r"|(?<![a-z])(?:open|opened|closed|(?:in)?a[ck]tive?|(?:en|dis)abled|switch|decommissioned)"
    r"(?![a-z])"
)
_KNOWN_VALUES = "Write yes or no, open or closed, or in service or out of service."


def _plain(text: str, gap: str = "") -> str:
    """`text` without case, accents and punctuation. A number 1 or 0 is that digit."""
    if re.fullmatch(r"[01][.,]0*", text):
        return text[0]
    if is_number(text):
        return text
    letters = unicodedata.normalize("NFKD", text.casefold())
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\s_\-./?:()\[\]]+", gap, letters)


def answer(text: str) -> bool | None:
    """Whether `text` says yes or no, if it says either."""
    return {"yes": True, "no": False}.get(_ANSWERS.get(_plain(text), ""))


def _meaning_of_yes(heading: str) -> str | None:
    """The state that a yes stands for under this heading, if it is that of a switch."""
    name, legend = map(str.strip, split_unit(heading))
    if any(word and word not in _ANSWERS | _STATES for word in map(_plain, legend.split("/"))):
        return None  # a key such as (1 = closed) may turn the meaning round
    name = _plain(name)
    for word in (name, name.removeprefix("is"), _AFFIX.sub("", name)):
        if word in _NEUTRAL.split():
            return "on"
        if word in _STATES:
            return _STATES[word]
    return None


def _cells(table: Table, column: int) -> set[str]:
    return {_plain(label(cell)) for cell in set(table.column(column)) if not is_gap(cell)}


def _is_telltale(heading: str) -> bool:
    return bool(_TELLTALE.search(_plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading), "_")))


def is_switch(table: Table, column: int) -> bool:
    """Whether a column is a known switch. A `state` such as Texas is none, nor a year `built`."""
    heading, cells = table.header[column], _cells(table, column)
    fitting = any(cell in _STATES or cell in _ANSWERS for cell in cells)
    numbers = any(is_number(cell) and cell not in _ANSWERS for cell in cells)
    named = _meaning_of_yes(heading) is not None
    return named and (_is_telltale(heading) or (fitting and not numbers))


def refuse_unknown_switch(table: Table, column: int) -> None:
    """Refuse a column that would be left out, if it could be meant to switch something off."""
    cells = _cells(table, column)
    full = not any(map(is_gap, table.column(column)))
    constant = full and cells in ({"0"}, {"1"})  # a count or a coefficient
    answers = not constant and all(cell in _ANSWERS or cell in _STATES for cell in cells)
    says_off = any(_STATES.get(cell) == "off" and len(cell) > 3 for cell in cells)
    if answers or says_off or _is_telltale(table.header[column]):
        raise InputError(
            f"the column {table.name(column)!r} is unknown, but looks like a switch. If it is one, "
            "name it 'in_service' or 'closed', and write yes or no. If not, remove it."
        )


def read_states(
    table: Table, columns: Iterable[int], rows: list[int], kind: Callable[[int], str]
) -> dict[int, set[str]]:
    """For each row, what its switches say: "on", "off", "built", "planned" or "bypass"."""
    states: dict[int, set[str]] = {row: set() for row in rows}
    for column in columns:
        yes = _meaning_of_yes(table.header[column]) or "on"
        words = {row: _word(table, row, column) for row in rows}
        for row, word in words.items():
            if word in _ANSWERS:
                states[row].add(yes if _ANSWERS[word] == "yes" else _OPPOSITES[yes])
            elif word in _STATES and (yes in ("on", "built") or word not in ("on", "off")):
                states[row].add(_STATES[word])
            elif word:
                raise InputError(
                    f"{table.at(row, column)}: {label(table.rows[row][column])!r:.60} does not say "
                    f"whether this is switched on. {_KNOWN_VALUES}"
                )
        if yes in ("on", "built"):
            _refuse_ticks(table, column, words, kind)
    return states


def _word(table: Table, row: int, column: int) -> str:
    cell = table.rows[row][column]
    failed = isinstance(cell, str) and cell.startswith(("#", "?"))
    return cell if failed else "" if is_gap(cell) else _plain(label(cell))


def _refuse_ticks(
    table: Table, column: int, words: dict[int, str], kind: Callable[[int], str]
) -> None:
    """Among ticks alone, an empty cell may mean no. Beside a no, or for another kind, it is yes."""
    if any(_ANSWERS.get(word) == "no" or _STATES.get(word) == "off" for word in words.values()):
        return
    ticked = {kind(row) for row, word in words.items() if _ANSWERS.get(word) == "yes"}
    for row in (row for row, word in words.items() if not word and kind(row) in ticked):
        raise InputError(
            f"{table.at(row, column)} is empty, which beside the others' yes could mean no. "
            + _KNOWN_VALUES
        )


def state_of(text: str) -> str | None:
    """The state that a word such as "closed" names."""
    return _STATES.get(_plain(text))
