"""The questions that a planner may ask, as the Plan page lists them."""

from engine.scenario.other_question import AnyQuestion

BALANCE, STANDARD, MOST = "Balance the four aims", "Meet a standard at least cost", "Do the most with what we have"
REFUGES = "Get the most people out in time"
KINDS: dict[str, AnyQuestion] = {BALANCE: "balance", STANDARD: "standard", MOST: "most", REFUGES: "refuges"}
LABELS = {kind: label for label, kind in KINDS.items()}
