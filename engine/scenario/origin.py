"""How a plan was made."""

from typing import Literal, Self

from engine.analysis.event.settings import Deadline, RefugeSearch, Surge
from engine.model.plan import Plan
from engine.validation import Positive, Value


class Origin(Value):
    """A "carried" plan is an earlier one that still stands.

    A "staffed" one meets `deadline` under `surge`, with people going at `speed`, which defaults to the plan's.
    """

    kind: Literal["searched", "carried", "edited", "staffed"] = "searched"
    deadline: Deadline | None = None
    surge: Surge | None = None
    speed: Positive | None = None
    refuge_search: RefugeSearch | None = None

    @property
    def by_planner(self) -> bool:
        """Whether the planner chose it, so that it makes no claim to be the best answer."""
        return self.kind in ("edited", "staffed")

    def for_plan(self, plan: Plan) -> Self:
        """A plan that was only scored did not come from a search."""
        return self.replace(kind="edited") if plan.algorithm == "given" and self.kind == "searched" else self
