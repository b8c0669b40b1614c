"""What a planner asks of a plan: weights, scaling and rules."""

import operator
from functools import partial
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from engine import limits
from engine.validation import Amount, Positive, Value, Whole

Weights = tuple[Amount, Amount, Amount, Amount]
BALANCED, LEAST_COST, MOST_SERVED = (1.0, 1.0, 1.0, 1.0), (0.0, 0.0, 1.0, 0.0), (0.0, 0.0, 0.0, 1.0)
_Count = Annotated[Whole, Field(ge=1, le=limits.NODES)]
_Ideal = Annotated[float, Field(ge=0)]
_Share = Annotated[float, Field(ge=0, le=1, strict=True)]
_Site = Annotated[Whole, Field(ge=0, lt=limits.CANDIDATES)]
_STANDARDS = ("max_trip", "assignment", "min_served", "min_district_share")
_is_none = partial(operator.is_, None)


class Rules(Value):
    """Limits on a plan. All are optional and given by keyword.

    Parameters
    ----------
    min_open, max_open
        The fewest and the most sites that may be open.
    budget
        The most that sites and servers may cost.
    required, excluded
        Indices of sites that are always open, or never, on top of the instance's own statuses.
    max_trip
        Nobody uses a site further than this, in the instance's units: metres for a scenario.
    assignment
        ``"nearest"`` sends everyone to the nearest open site, full or not. ``"assigned"`` tells each stretch of street
        where to go, so that as many as possible get a place, with the least travel.
    min_served
        The share of all people, from 0 to 1, that a plan must serve.
    min_district_share
        The share, from 0 to 1, that a plan must serve in every district with people. The instance needs districts.
    """

    min_open: _Count | None = None
    max_open: _Count | None = None
    budget: Amount | None = None
    required: tuple[_Site, ...] = ()
    excluded: tuple[_Site, ...] = ()
    # The standards are left out of files while they are off.
    max_trip: Amount | None = Field(None, exclude_if=_is_none)
    assignment: Literal["nearest", "assigned"] = Field("nearest", exclude_if=lambda rule: rule == "nearest")
    min_served: _Share | None = Field(None, exclude_if=_is_none)
    min_district_share: _Share | None = Field(None, exclude_if=_is_none)

    @property
    def standards(self) -> tuple[str, ...]:
        """The names of the rules in force that go beyond the paper's model."""
        return tuple(name for name in _STANDARDS if getattr(self, name) != Rules.model_fields[name].default)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_open and self.max_open and self.min_open > self.max_open:
            raise ValueError(f"at least {self.min_open} sites and at most {self.max_open} cannot both hold")
        if both := set(self.required) & set(self.excluded):
            raise ValueError(f"site {min(both)} is both required and excluded")
        return self


class Settings(Value):
    """All that is needed, with the algorithm and seed, to repeat a run.

    Parameters
    ----------
    weights
        What travel, waiting, cost and people turned away each matter. Only their ratios count.
    p
        The exponent of the score, 1 or more. A higher one punishes the worst objective more.
    scaling
        What objectives are divided by: ``"max"``, their largest values, or ``"ideal"``, the best found for each alone.
    rules
        Limits on a plan.
    parameters
        The algorithm's own, by name. Those left out take their defaults.
    time_limit
        Seconds after which the best plan so far is returned. Without one, a seed always gives the same plan.
    ideal
        Filled in by a run with ideal scaling.
    serve_most
        Whether the plan first serves as many as the rules allow, so that the weights choose only among such plans.
    """

    weights: Weights = BALANCED
    p: Annotated[float, Field(ge=1, le=100)] = 1.0
    scaling: Literal["max", "ideal"] = "max"
    rules: Rules = Rules()
    parameters: dict[str, float] = Field(default_factory=dict)
    time_limit: Positive | None = None
    ideal: tuple[_Ideal, _Ideal, _Ideal, _Ideal] | None = None
    serve_most: bool = Field(False, exclude_if=lambda is_on: not is_on)

    @property
    def question(self) -> tuple[object, ...]:
        """All that decides which plan is best, however it is looked for."""
        return self.weights, self.serve_most, self.p, self.scaling, self.rules

    def with_floor(self, share: float | None) -> Self:
        """The same question with another `min_district_share`, or with none."""
        return self.replace(rules=self.rules.replace(min_district_share=share))

    def __hash__(self) -> int:
        return hash(tuple(frozenset(value.items()) if isinstance(value, dict) else value for _, value in self))

    @field_validator("weights")
    @classmethod
    def _something_matters(cls, weights: Weights) -> Weights:
        if not any(weights):
            raise ValueError("all four are zero, so every plan would be as good as any other; raise at least one")
        return weights
