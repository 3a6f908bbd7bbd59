"""Units of life, by their usual spellings."""

_DAY = 86_400.0
SECONDS = {
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": _DAY,
    "weeks": 7 * _DAY,
    "months": 365.25 / 12 * _DAY,
    "years": 365.25 * _DAY,
}
_SPELLINGS = {
    "seconds": "s sec second sekunde seconde segundo secondi",
    "minutes": "min minute minuto minuti minuten",
    "hours": "h hr hour std stunde heure hora ore uur uren",
    "days": "d day tag tage jour día dia giorno giorni dag dagen",
    "weeks": "wk week woche semaine semana settimana settimane weken",
    "months": "mo mth month monat monate mois mes meses mese mesi maand maanden",
    "years": "y yr year jahr jahre ans année año ano anno anni jaar",
    "cycles": "cycle zyklen ciclo cicli",
    "km": "km kilometre kilometer",
    "miles": "mi mile",
}
_NAMED = {
    word + plural: unit
    for unit, words in _SPELLINGS.items()
    for word in words.split()
    for plural in ("", "s" * (len(word) > 1), "n" * word.endswith("e"))
}


def named(word: str) -> str:
    """The unit that this word spells, or ""."""
    return _NAMED.get(word.strip(" .").casefold(), "")


def ratio(old: str, new: str) -> float | None:
    """What turns a number in one unit into one in another; None if nothing does."""
    if old == new:
        return 1.0
    return SECONDS[old] / SECONDS[new] if old in SECONDS and new in SECONDS else None
