"""Every input that a planner can state, declared once.

Python's keywords and their descriptions, the flags of `new`, the dashboard's plain fields and the links from the
assumptions all follow from `Statements`. It imports no geography, so that the command starts quickly.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Field, StrictBool, StrictStr, StringConstraints

from engine import limits
from engine.validation import Amount, PartlyStated, Positive, Value, Whole

_Share = Annotated[float, Field(ge=0, le=1, strict=True)]
_Band = Annotated[StrictStr | Whole, AfterValidator(str)]
_BAND_HELP = "For a raster with several bands: one's number or name, or max for each cell's greatest value."


class Conversion(NamedTuple):
    """From the unit in which a number is stated to that in which it is stored, and `back`."""

    to_stored: Callable[[float], float] = float
    back: Callable[[float], float] = float


_AS_STATED = Conversion()


@dataclass(frozen=True)
class Keyword:
    """`unit` names a flag's value, and `default` says in words what holds if nothing is stated.

    `control` is the dashboard's page for it, then any section after a slash, and `label` the name of its field there.
    It says how to read the file `of_file`, and is refused without one.

    A plain number is `stored` in a field of a part of the inputs, after any `conversion`. Its field on the dashboard
    moves by `step`, and its line among the assumptions is the `sentence` under the `heading`. Any other input has its
    step in `scenario/statements.py`.
    """

    help: str
    unit: str | None = None
    default: str = ""
    control: str = ""
    label: str = ""
    of_file: str = ""
    stored: str = ""
    conversion: Conversion = _AS_STATED
    step: float = 1.0
    heading: str = ""
    sentence: str = "{value:g}."  # may also use {money}, {duration} and {percent}

    def record_in(self, inputs: Any) -> tuple[PartlyStated, str]:
        """The part of the inputs that holds a plain number, and the name of its field."""
        part, field = self.stored.split(".")
        return getattr(inputs, part), field

    def value_in(self, inputs: Any) -> float:
        return self.conversion.back(getattr(*self.record_in(inputs)))


class Statements(Value):
    """Only those that are given count, and None has a meaning of its own. Files are `Source`s, or tuples of them."""

    name: Annotated[StrictStr | None, Keyword("The town's name, for reports.", default="the place, or a file's")] = None
    currency: Annotated[
        Annotated[StrictStr, StringConstraints(strip_whitespace=True, max_length=8)] | None,
        Keyword("A sign or a code to show with every cost. Nothing is converted.", "SIGN", label="Currency"),
    ] = None
    speed: Annotated[
        Positive | None,
        Keyword("Metres a second, which turn trips into minutes.", "M_PER_S", "1 on foot, 8.3 by car", "Plan/Rules"),
    ] = None

    people: Annotated[
        Amount | None,
        Keyword("How many come over all the hours, in place of arrivals or a share.", "N", "", "Demand", "People"),
    ] = None
    arrivals: Annotated[
        Amount | None,
        Keyword("People an hour in all.", "PER_HOUR", "2.5 for each km of street", "Demand", "People an hour"),
    ] = None
    share: Annotated[_Share | None, Keyword("The share of the population that comes.", "S", "10%", "Demand")] = None
    hours: Annotated[
        Positive | None,
        Keyword("The hours over which people arrive, and places fill.", "H", "12", "Demand", "Over hours"),
    ] = None
    downtown: Annotated[
        Annotated[float, Field(ge=0, le=1000, strict=True)] | None,
        Keyword(
            "How many times more people start at the town's centre than far from it. 0 spreads them evenly.",
            "STRENGTH",
            "4, or 0 with a population",
            "Demand",
        ),
    ] = None
    from_hazard: Annotated[
        StrictBool | None,
        Keyword(
            "Only people inside the hazards come. A number of people then all start inside; of a rate or a share, "
            "those inside remain.",
            control="Demand",
            label="Only from inside the hazards",
        ),
    ] = None
    population: Annotated[
        Any, Keyword("Where people live: polygons, points or a raster.", "FILE", control="Demand/Load population")
    ] = None
    population_band: Annotated[_Band | None, Keyword(_BAND_HELP, "BAND", of_file="population")] = None
    whole_population: Annotated[
        StrictBool | None,
        Keyword(
            "Zones that reach beyond the streets count in full, and not by their part in the town.",
            control="Demand/Load population",
            label="Count zones at the edge in full",
            of_file="population",
        ),
    ] = None

    hazards: Annotated[
        Any, Keyword("Polygons or a raster of depths, where no site may open. Several add up.", "FILE", "", "Hazards")
    ] = None
    hazard_depth: Annotated[
        Amount | None, Keyword("Deeper cells of a raster are the hazard.", "METRES", "0", of_file="hazards")
    ] = None
    depth_unit: Annotated[
        StrictStr | None,
        Keyword(
            "The unit of its cells: m, cm, mm, ft or in.",
            "UNIT",
            "the file's, or m",
            "Hazards/Load a hazard",
            of_file="hazards",
        ),
    ] = None
    hazard_classes: Annotated[
        tuple[Whole, ...] | None,
        Keyword("For a raster of classes, those that are the hazard.", "A,B", of_file="hazards"),
    ] = None
    hazard_band: Annotated[_Band | None, Keyword(_BAND_HELP, "BAND", of_file="hazards")] = None
    leave_first: Annotated[
        StrictBool | None,
        Keyword("People in the hazards take the quickest way out, and go to a site from there. This is the default."),
    ] = None
    close_streets: Annotated[
        StrictBool | None, Keyword("The water is there already: people may leave it by any way, but never enter.")
    ] = None
    through_hazard: Annotated[StrictBool | None, Keyword("Routes ignore the hazards, which only rule out sites.")] = (
        None
    )
    close_bridges: Annotated[
        StrictBool | None,
        Keyword("The hazards also close marked bridges whose ends are dry.", label="Hazards close every bridge"),
    ] = None
    beyond: Annotated[
        Literal["dry", "hazard"] | None,
        Keyword(
            "What lies where a raster gives no depth: dry or hazard.",
            default="hazard where a street leaves it in the water",
            control="Hazards/Safe ground and bridges",
            label="Beyond the raster",
        ),
    ] = None
    safe_length: Annotated[
        Amount | None,
        Keyword(
            "A dry part of the streets is safe if it holds a listed site, or has this much street without bridges.",
            "METRES",
            "500",
            "Hazards/Safe ground and bridges",
            "Dry street that is safe (m)",
            stored="safe_ground.length",
        ),
    ] = None
    start: Annotated[Amount | None, Keyword("When people set off, after the warning.", "MINUTES", "10", "Hazards")] = (
        None
    )
    arrival: Annotated[
        Amount | None,
        Keyword("When the hazards come. Every plan then says how many are too late.", "MINUTES", control="Hazards"),
    ] = None

    elevation: Annotated[
        Any,
        Keyword(
            "A raster of the ground's heights, or several tiles. Slopes then slow those on foot.",
            "FILE",
            control="Streets/Hills",
        ),
    ] = None
    elevation_unit: Annotated[
        StrictStr | None,
        Keyword(
            "The unit of its heights: m or ft. Feet read as metres triple every slope.",
            "UNIT",
            "the file's, or m",
            "Streets/Hills",
            "Heights are in",
        ),
    ] = None
    elevation_band: Annotated[_Band | None, Keyword(_BAND_HELP, "BAND", of_file="elevation")] = None
    districts: Annotated[Any, Keyword("Polygons by which results are broken down.", "FILE", "", "Test/Districts")] = (
        None
    )
    serve_first: Annotated[
        StrictStr | tuple[StrictStr, ...] | None,
        Keyword(
            "Who gets places first when streets are assigned: hazards, nobody, or districts by name. Several add up.",
            "hazards|nobody|DISTRICT",
            "hazards",
            "Plan/Rules",
        ),
    ] = None

    sites: Annotated[
        Any, Keyword("The candidates: a table, a layer or an OSM extract. Several add up.", "FILE", "made up", "Sites")
    ] = None
    existing: Annotated[
        Any, Keyword("The sites that are open today, and cost nothing to open. Several add up.", "FILE", "", "Sites")
    ] = None
    columns: Annotated[
        dict[str, str | None] | None,
        Keyword('Corrects the columns that were chosen, as in {"places": "Beds"}. None leaves a field out.'),
    ] = None
    places: Annotated[
        Positive | None,
        Keyword(
            "The most people that a site takes over the whole event. It goes to every site, in place of its own.",
            "N",
            "",
            "Sites/All sites at once",
            "Places at each site",
        ),
    ] = None
    site_cost: Annotated[
        Amount | None,
        Keyword(
            "The cost of opening every site, in place of its own.",
            "X",
            "150000",
            "Sites/All sites at once",
            "Cost to open",
        ),
    ] = None
    max_servers: Annotated[
        Annotated[Whole, Field(ge=1, le=limits.SERVERS_PER_SITE)] | None,
        Keyword(
            "The most servers at every site, in place of its own.",
            "N",
            "8, or enough to fill the places",
            "Sites/All sites at once",
            "Most servers",
        ),
    ] = None

    event: Annotated[StrictStr | None, Keyword("The event's name.", "NAME")] = None
    weight: Annotated[
        Positive | None, Keyword("How much the event counts beside the others.", "W", "1", "Plan/This event", "Weight")
    ] = None
    suits: Annotated[
        StrictStr | None,
        Keyword(
            "Only the sites with a yes in this column of their list, or with these values, may open in the event.",
            "COLUMN[=A,B]",
            control="Plan/This event",
        ),
    ] = None
    lose: Annotated[
        StrictStr | Whole | tuple[StrictStr | Whole, ...] | None,
        Keyword("A site that is lost in the event, by name or index. Several add up.", "SITE", "", "Plan/This event"),
    ] = None
    bridges_down: Annotated[
        StrictBool | None,
        Keyword(
            "No marked bridge can be crossed in the event.", control="Plan/This event", label="The bridges are down"
        ),
    ] = None

    no_queues: Annotated[
        StrictBool | None,
        Keyword(
            "Sites have no desk, like cooling centres or assembly points. Each is open or closed, and only its places "
            "limit it.",
            control="Plan/Service",
            label="Sites have no queue",
        ),
    ] = None
    service_minutes: Annotated[
        Positive | None,
        Keyword(
            "How long a server takes over one person, on average.",
            "M",
            "2",
            "Plan/Service",
            "Minutes a person",
            stored="service.rate",
            conversion=Conversion(lambda minutes: 60 / minutes, lambda rate: 60 / rate),
            step=0.5,
            heading="Service",
            sentence="A server takes {duration} a person.",
        ),
    ] = None
    server_cost: Annotated[
        Amount | None,
        Keyword(
            "What each server adds to the cost.",
            "X",
            "5000",
            "Plan/Service",
            "Cost of a server",
            stored="service.server_cost",
            step=500.0,
            sentence="{money}.",
        ),
    ] = None
    alpha: Annotated[
        _Share | None,
        Keyword(
            "A site serves no more than this share of what its servers could manage flat out.",
            "SHARE",
            "0.9",
            "Plan/Service",
            "Busiest a server may be (α, %)",
            stored="service.alpha",
            heading="Workload",
            sentence="Servers are at most {percent} busy.",
        ),
    ] = None
    max_wait_minutes: Annotated[
        Positive | None,
        Keyword(
            "No open site may keep people longer than this on average, queueing and service together.",
            "M",
            "30, plus a service of over 15",
            "Plan/Service",
            "Longest time at a site (minutes)",
            stored="service.max_wait",
            conversion=Conversion(lambda minutes: minutes / 60, lambda hours: 60 * hours),
        ),
    ] = None

    def has(self, keyword: str) -> bool:
        return keyword in self.model_fields_set

    def values(self, *keywords: str) -> dict[str, Any]:
        return {keyword: value for keyword in keywords if (value := getattr(self, keyword)) is not None}

    def column(self, name: str) -> str | None:
        """The header chosen for a field: None if none was chosen, and "" if it is to have no column."""
        return (self.columns[name] or "") if self.columns and name in self.columns else None


KEYWORDS: dict[str, Keyword] = {name: field.metadata[-1] for name, field in Statements.model_fields.items()}
PLAIN = {name: keyword for name, keyword in KEYWORDS.items() if keyword.stored}
FILES = tuple(name for name, keyword in KEYWORDS.items() if keyword.unit == "FILE")
# The rest belong to an event.
OF_THE_TOWN = frozenset({"name", "currency", "districts", "serve_first", "sites", "places", "site_cost", "max_servers"})
OF_THE_TOWN |= {"existing"}
OF_THE_TOWN |= {name for name, each in KEYWORDS.items() if name.startswith("elevation") or "service." in each.stored}
OF_THE_TOWN |= {"no_queues"}
# The field of a site that each of these keywords states for every site.
FOR_EVERY_SITE = {"places": "places", "site_cost": "cost", "max_servers": "max_servers"}
# Several files of these kinds add up.
ADDING_UP = ("sites", "existing", "hazards", "elevation")
