"""The conditions of a simulation, taken from a scenario or given for a bare instance."""

from collections.abc import Sequence
from functools import partial

from engine.analysis.event.settings import Conditions
from engine.analysis.event.simulator import Leave, Simulator, check_fits, parse_leave
from engine.model.instance import Instance
from engine.model.settings import Settings
from engine.model.zones import zoned_outcome
from engine.scenario.derived import max_servers_at
from engine.scenario.scenario import ScenarioData

# A bare instance has neither.
DEFAULT_HOURS, DEFAULT_SPEED = 12.0, 1.0


def event_of(
    source: Instance | ScenarioData,
    servers: Sequence[int],
    settings: Settings,
    *,
    leave: Leave | None = None,
    speed: float | None = None,
    hours: float | None = None,
    seed: int | None = None,
    runs: int | None = None,
    compact_zones: bool = True,
) -> Simulator:
    """What is not given is the scenario's own. A scenario's sites keep their places, whatever the hours."""
    if isinstance(source, Instance):
        instance, conditions = source, Conditions(hours=DEFAULT_HOURS, speed=DEFAULT_SPEED)
    else:
        instance, planned = source.geo.instance, source.inputs.demand.hours
        conditions = Conditions(hours=planned, speed=source.speed, surge=source.event.surge, seed=source.seed)
        if hours not in (None, planned):
            conditions = conditions.replace(planned_hours=planned)
    given = {"speed": speed, "hours": hours, "seed": seed, "runs": runs}
    conditions = conditions.replace(**{name: value for name, value in given.items() if value is not None})
    if leave is not None:
        conditions = conditions.replace(surge=parse_leave(leave))
    check_fits(servers, len(instance.site_node))
    room = None if isinstance(source, Instance) else partial(max_servers_at, source.inputs)
    return Simulator(zoned_outcome(instance, tuple(servers), settings.rules, compact_zones), settings, conditions, room)
