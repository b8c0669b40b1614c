"""Whether the planner has to say which of a file's polygons are the hazard."""

import re
from collections.abc import Sequence

from engine.readers.ambiguity import AmbiguityError
from engine.readers.choices import Where, tally
from engine.readers.features import layer_choice
from engine.readers.tables.cells import Table
from engine.readers.tables.headers import is_identifier, key

# The share of the streets from which a file's classes together are taken to blanket the town.
BLANKET = 0.75
_MAX_CLASSES, _MAX_COLUMNS_LISTED, _MAX_LABEL_LENGTH = 30, 6, 100
_HARM = (
    "flood|hazard|risk|inund|inond|evacu|tsunami|damag|danger|affect|afect|impact|expos|burn|prone|sfha"
    "|riesgo|risco|risque|rischio|risiko|peligro|daño|dégât|dommage|aléa|gefahr|gefähr|schaden|schäden|betroffen"
)
_NEGATION = "no|not|non|none|never|outside|without|sin|sem|sans|pas|hors|aucun|nessun|senza|keine?|nicht|ohne|geen"
_SAFETY = (
    r"safe|safety|high ground|(assembly|refuge|meeting) (area|zone|point)|segur[ao]s?|seguridad|sûre?s?|sécurité"
    r"|hors zone|sicher\w*|sicur[ao]|veilig\w*|aman|güvenli"
)
# A label that denies the harm, as "No visible damage" and "Tsunami Safe Zone" do.
_HARMLESS = re.compile(
    rf"\b({_NEGATION})[ -](\w+ ){{0,2}}({_HARM})|\b(un|non)({_HARM})|\b(minimal|negligible)\b|\bnot included\b"
    rf"|\b({_SAFETY})\b|^(outside|dry( land| ground| area)?|intact)$|^outside |区域外|(浸水|被害)なし|安全|안전",
    re.IGNORECASE,
)
_ABOUT_HARM = re.compile(rf"{_HARM}|depth|浸水", re.IGNORECASE)
_FLOOD_CHANCE = re.compile(r"(?<![\d.])(0?\.2|1(\.0)?)[ _-]?(pct|per ?cent|%|annual)", re.IGNORECASE)
_YES = {"yes", "y", "true", "t", "si", "sí", "sì", "s", "sim", "oui", "ja", "tak", "да", "有", "あり", "是"}
_NO = {"no", "n", "false", "f", "não", "nao", "non", "nein", "nee", "nej", "nei", "nie", "нет", "無", "なし", "否"}
_NOTHING = _NO | {"0", "none", "nil", "nul", "nulo", "ninguno", "aucun", "keine"}
_GRADES = {"high", "medium", "moderate", "low"}
# Beside yes and no, a column may hold one more answer, such as "unknown".
_MAX_ANSWERS = 3


def class_columns(table: Table) -> list[str]:
    """The columns that sort the polygons into a few classes, those with the fewest first."""
    counts = {header: len(set(table.column(header))) for header in table.headers if not is_identifier(header)}
    measures = [header for header in counts if key(header).startswith("shape")]
    few = [header for header, count in counts.items() if 1 < count <= _MAX_CLASSES and header not in measures]
    return sorted(few, key=counts.__getitem__)


def check_choice(table: Table, where: Where, share: float, notes: list[str]) -> None:
    """Ask which rows count if some look harmless, or if several classes together cover this `share` of the streets.

    Choosing a layer does not answer that. After a choice by any other column, harmless rows get only a warning.
    """
    chosen_by = set(map(key, where))
    table = table.without([header for header in table.headers if key(header) in chosen_by])
    harmless = _harmless(table)
    if set(where) <= {layer_choice(where)}:
        _ask_which(table, harmless, share, notes)
    elif harmless:
        notes.append(f"some of the chosen polygons look like no hazard ({_example(harmless)}), yet they count.")


def _ask_which(table: Table, harmless: dict[str, str], share: float, notes: list[str]) -> None:
    classes = class_columns(table)
    shown = list(dict.fromkeys([*harmless, *classes]))[:_MAX_COLUMNS_LISTED]
    values = "; ".join(f"{header!r:.40} holds {tally(table.column(header))}" for header in shown)
    if harmless:
        question = f"some polygons look like no hazard ({_example(harmless)}). Which count? {values}."
        raise AmbiguityError(question, "hazards-where")
    if classes and share >= BLANKET:
        question = f"its polygons together cover {share:.0%} of the streets. Which of them count? {values}."
        raise AmbiguityError(question, "hazards-where")
    if classes:
        notes.append(f"all its polygons count as the hazard, whatever their class: {values}.")


def _example(harmless: dict[str, str]) -> str:
    header, cell = next(iter(harmless.items()))
    return f"{header:.40} = {cell!r}"


def _harmless(table: Table) -> dict[str, str]:
    """For each column that marks some polygon as outside the hazard, a cell that does."""
    found = {}
    for header in table.headers:
        cells = table.column(header)
        labels = {cell for cell in set(cells) if len(cell) < _MAX_LABEL_LENGTH and _HARMLESS.search(cell)}
        codes = _harmless_codes(header, set(cells))
        for cell, row in zip(cells, table.rows, strict=True):
            if cell in labels or (cell in codes and not _names_a_flood(row)):
                found[header] = cell
                break
    return found


def _harmless_codes(header: str, cells: set[str]) -> set[str]:
    """The cells that mean no hazard only under this header, or beside these other cells."""
    answers = {cell.casefold() for cell in cells if cell}
    codes = {"x"} if "zone" in key(header) else set()
    if (_ABOUT_HARM.search(header) and not is_identifier(header)) or answers & _GRADES:
        codes |= _NOTHING
    elif answers & _YES and len(answers) <= _MAX_ANSWERS:
        codes |= _NO
    return {cell for cell in cells if cell.casefold() in codes}


def _names_a_flood(row: Sequence[str]) -> bool:
    """FEMA codes the 0.2 percent flood, and shallow or future 1 percent floods, as it does minimal hazard: zone X."""
    return any(map(_FLOOD_CHANCE.search, row))
