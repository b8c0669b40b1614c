"""A plan for a town as plain text. It is apart from `summary`, which must not load the geography libraries."""

from engine.api.summary import summary
from engine.output import priority, shortfall
from engine.output.answers import refuge_answer
from engine.output.districts.tables import sentence
from engine.output.event.too_late import danger_sentences
from engine.output.plain_text import printable
from engine.results.solved_plan import SolvedPlan


def town_summary(solved: SolvedPlan) -> str:
    """The summary, with how the hazards and the worst district fare, and then what would serve more."""
    if solved.refuges:
        return refuge_answer(solved).summary()
    also = [
        priority.sentence(solved),
        danger_sentences(solved),
        sentence(solved) if solved.scenario.districts else None,
    ]
    text = summary(solved.outcome, solved.plan, solved.units, " ".join(filter(None, also)))
    advice = "\n".join(map(printable, shortfall.in_words(solved)))
    return f"{text}\n\n{advice}" if advice else text
