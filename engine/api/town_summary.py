"""A plan for a town as plain text. It is apart from `summary`, which must not load the geography libraries."""

from engine.output import shortfall
from engine.output.answers import refuge_answer
from engine.output.districts import sentence
from engine.output.formatting import printable
from engine.output.hazards import danger_sentences, served_sentence
from engine.output.summary import summary
from engine.results.solved_plan import SolvedPlan


def town_summary(solved: SolvedPlan) -> str:
    """The summary, with how the hazards and the worst district fare, and then what would serve more."""
    if solved.refuges:
        return refuge_answer(solved).summary()
    also = [
        served_sentence(solved),
        danger_sentences(solved),
        sentence(solved) if solved.scenario.districts else None,
    ]
    text = summary(solved.outcome, solved.plan, solved.units, " ".join(filter(None, also)))
    advice = "\n".join(map(printable, shortfall.in_words(solved)))
    return f"{text}\n\n{advice}" if advice else text
