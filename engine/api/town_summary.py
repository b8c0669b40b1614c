"""A plan for a town as plain text. It is apart from `summary`, which must not load the geography libraries."""

from engine.api.summary import summary
from engine.geo.districts import Districts
from engine.output import priority, shortfall
from engine.output.districts.tables import sentence
from engine.output.event.refuge_plan import RefugePlan
from engine.output.plain_text import printable
from engine.output.solved_plan import SolvedPlan


def town_summary(solved: SolvedPlan, districts: Districts | None, too_late: str | None = None) -> str:
    """The summary, with how the hazards and the worst district fare, and then what would serve more."""
    if isinstance(solved, RefugePlan):
        return solved.summary()
    also = [priority.sentence(solved), too_late, sentence(solved, districts) if districts else None]
    text = summary(solved.outcome, solved.plan, solved.units, " ".join(filter(None, also)))
    advice = "\n".join(map(printable, shortfall.in_words(solved, districts)))
    return f"{text}\n\n{advice}" if advice else text
