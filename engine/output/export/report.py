"""One self-contained HTML page for a plan or a comparison, to read offline or to print."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from engine.output import assumption_list, charts, comparison, joint, programme, shortfall, tables
from engine.output import districts as district_tables
from engine.output.answers import RefugeAnswer, answer_of
from engine.output.event import words
from engine.output.export import findings
from engine.output.export.printed_maps import is_tall, map_script, overview
from engine.output.export.site_sheets import site_sheets as sheets_of
from engine.output.hazards import exit_table, exits_explained
from engine.output.maps import web_map
from engine.output.maps.compare_layers import difference_map, paired_map
from engine.output.maps.district_layers import district_map
from engine.output.maps.plan_layers import coloured_map, distance_map, stages_map
from engine.output.maps.refuge_layers import refuge_map, safety_map
from engine.output.maps.route_layers import exits_map
from engine.output.maps.thumbnails import Thumbnails
from engine.phrases import head_count
from engine.results.programme import Stages
from engine.results.solved_plan import SolvedPlan

# Page one lists at most this many sites, and report.js takes the list away if it does not fit. Names are never cut.
MAX_NAMED = 40
# With more sheets than this, their maps are compressed and drawn only when they are looked at.
MAX_PLAIN_SHEETS = 100
MAX_REFUGES_ON_PAGE_ONE, MAX_POCKETS_LISTED = 5, 8
SERVER_MEANING = "A server takes in one person at a time."
MAX_DISTRICTS_LISTED, MAX_FAILURES_LISTED = 30, 10
# A search whose score never moved in this many places gets no chart of a flat line.
SCORE_DIGITS = 5
MAX_EXITS_LISTED = 12
# A printed table has room for this many columns of hours. Longer events are shown in shifts of several hours.
MAX_SHIFTS = 12
CHART_WIDTH, CHART_HEIGHT = 620, 220


@dataclass(frozen=True)
class Column:
    """A table's column as text. Numbers are set to the right."""

    heading: str
    cells: list[str]
    numeric: bool


def plan_report(solved: SolvedPlan, *, site_sheets: bool = False, show: Sequence[str] = ()) -> bytes:
    if solved.refuges:
        return _refuge_report(solved)
    opened, layer = list(solved.site_numbers), solved.scenario.districts
    hourly = findings.staffing_table(solved, MAX_SHIFTS)
    failures = tables.worst_failures(solved, MAX_FAILURES_LISTED) if len(opened) > 1 else pd.DataFrame()
    by_district = overview(district_map(solved, by_trip=not solved.people.not_served)) if layer else None
    by_exit, answer = exits_map(solved, MAX_EXITS_LISTED), answer_of(solved)
    return _page(
        "plan.html",
        solved,
        first_pages=_first_pages(solved, solved.scenario.name, answer.question, answer.headline),
        improved=len({round(score, SCORE_DIGITS) for _, score in solved.plan.history}) > 1,
        proposals=shortfall.proposals(solved) or [],
        hourly=hourly,
        hourly_totals=_totals(hourly, [name for name in hourly.columns if name not in ("No.", "Site")]),
        distances=overview(distance_map(solved, numbered=True)),
        access=tables.access_metrics(solved),
        exits_map=by_exit and overview(by_exit),
        exits=by_exit and exit_table(solved).head(MAX_EXITS_LISTED),
        exits_explained=by_exit and exits_explained(solved),
        failures=failures,
        districts=layer and _for_print(district_tables.worst_districts(solved, MAX_DISTRICTS_LISTED)),
        district_map=by_district and replace(by_district, title=""),  # on the map, it would hide streets
        district_title=by_district and by_district.title,
        sheets=sheets_of(solved, show) if site_sheets else [],
        many_sheets=len(opened) > MAX_PLAIN_SHEETS,
    )


def _first_pages(solved: SolvedPlan, heading: str, question: str, headline: str) -> str:
    """The answer for one event with its map, and then its sites."""
    outcome, opened = solved.outcome, list(solved.site_numbers)
    sites, spec = tables.open_sites_table(solved), coloured_map(solved, numbered=True)
    people = [tables.of_people(name, solved.units) for name in ("People served", "Turned away", "Places")]
    loads = np.divide(
        outcome.arrivals, outcome.capacity, out=np.zeros(len(outcome.servers)), where=outcome.capacity > 0
    )
    unlimited = not solved.units.has_queues and np.isinf(solved.instance.max_served[opened]).all()
    return _page(
        "plan_sheet.html",
        solved,
        heading=heading,
        question=question,
        headline=headline,
        situation=answer_of(solved).situation,
        catchments=spec,
        sites=_for_print(sites),
        site_totals=_totals(sites, ["Servers", "Cost", *people]),
        served=people[0],
        # Bars that are all empty or all full say nothing.
        loads=None if unlimited or np.allclose(loads[opened], 1) else loads[opened].tolist(),
        tall=is_tall(spec),
        named=0 < len(opened) <= MAX_NAMED,
        decision=findings.decision(solved),
        proposals=shortfall.proposals(solved) or [],
    ).decode()


def joint_report(solved: SolvedPlan, *, site_sheets: bool = False, show: Sequence[str] = ()) -> bytes:
    """The plan as a whole, and then a page for each event. A site has a sheet for each event in which it opens."""
    events = {joint.name_of(each): each for each in solved.events}
    assumed = {name: assumption_list.assumptions(each) for name, each in events.items()}
    first = assumed[joint.name_of(solved)]
    shared = {name: text for name, text in first.items() if all(own.get(name) == text for own in assumed.values())}
    return _page(
        "joint.html",
        solved,
        joint=joint,
        thumbnails=Thumbnails(solved.scenario, solved.whole.parts),
        event_pages=[_first_pages(each, name, "", answer_of(each).in_this_event) for name, each in events.items()],
        shared=shared,
        differing={
            event: {name: text for name, text in own.items() if name not in shared} for event, own in assumed.items()
        },
        sheets=chain.from_iterable(sheets_of(each, show) for each in solved.events) if site_sheets else [],
        many_sheets=sum(each.metrics.sites for each in solved.events) > MAX_PLAIN_SHEETS,
    )


def programme_report(stages: Stages) -> bytes:
    """For a budget meeting: what to fund in each stage, what that buys, and whom it still leaves out."""
    return _page(
        "programme.html",
        stages.last.worst,
        stages=stages,
        programme=programme,
        stages_map=overview(stages_map(stages)),
    )


def _refuge_report(solved: SolvedPlan) -> bytes:
    answer = RefugeAnswer(solved)
    return _page(
        "refuges.html",
        solved,
        answer=answer,
        saved_map=overview(refuge_map(solved)),
        safety_map=overview(safety_map(solved)),
        refuges_on_page_one=len(answer.refuges.chosen) <= MAX_REFUGES_ON_PAGE_ONE,
        max_pockets=MAX_POCKETS_LISTED,
        caveat=words.escape_caveat(solved.geo.inputs),
    )


def comparison_report(first: SolvedPlan, second: SolvedPlan) -> bytes:
    def beside(heading: str, a: dict[str, str], b: dict[str, str]) -> pd.DataFrame:
        rows = [(name, a.get(name, ""), b.get(name, "")) for name in a | b]
        return pd.DataFrame(rows, columns=[heading, "A", "B"])

    changes = comparison.changes_table(first, second)
    surge = beside("Measure", *(words.event_figures(solved) for solved in (first, second)))
    changes = pd.concat([changes, surge]).fillna("")
    a, b = (assumption_list.assumptions(solved) for solved in (first, second))
    for found in (a, b):
        found.pop(assumption_list.WORTH, None)  # it follows from each plan, and would always differ
    assumed = beside("", a, b)
    return _page(
        "comparison.html",
        second,
        first=first,
        second=second,
        sentence=comparison.sentence(first, second),
        changes=changes,
        access=beside("Trips", *(tables.access_metrics(solved) for solved in (first, second))),
        site_changes=comparison.site_changes_table(first, second),
        paired=overview(paired_map(first, second)),
        difference=replace(overview(difference_map(first, second)), title="From A to B"),
        shared={name: text for name, text in a.items() if b.get(name) == text},
        differing=assumed[assumed["A"] != assumed["B"]],
        methods=beside("", answer_of(first).method, answer_of(second).method),
    )


def _page(template: str, about: SolvedPlan, **content: Any) -> bytes:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(
            [Path(__file__).parent / "templates", Path(__file__).parents[1] / "maps" / "assets"]
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    pages.filters |= {"picture": _picture, "columns": _columns, "map_script": map_script}
    pages.globals |= {
        "answer_of": answer_of,
        "assumption_list": assumption_list,
        "charts": charts,
        "district_tables": district_tables,
        "findings": findings,
        "web_map": web_map,
        "why": shortfall.why,
        "most_districts": MAX_DISTRICTS_LISTED,
        "server_meaning": SERVER_MEANING if about.units.has_queues else "",
        "steady_caveat": words.steady_caveat(about.units),
    }
    today = date.today()
    frame = {"place": about.scenario.name, "credit": about.geo.streets.credit, "date": f"{today.day} {today:%B %Y}"}
    layer = about.scenario.districts
    return pages.get_template(template).render(solved=about, layer=layer, **frame, **content).encode()


def _for_print(table: pd.DataFrame) -> pd.DataFrame:
    """A page has no room for trips in both units, and a bar stands for what each site can serve."""
    return table.drop(columns=[name for name in table.columns if name.endswith("(m)") or name.startswith("Can serve")])


def _totals(sites: pd.DataFrame, columns: Sequence[str]) -> dict[str, str]:
    """The last row of a table of sites. A column with a blank, such as a site with no limit on places, has no total."""
    sums = sites.filter(columns).sum(skipna=False).dropna()
    return {"Site": "All"} | {str(name): head_count(total) for name, total in sums.items()}


def _picture(chart: Any) -> str:
    import vl_convert

    sized = chart.properties(width=CHART_WIDTH, height=CHART_HEIGHT).configure_view(stroke=None)
    sized = sized.configure_axis(labelFontSize=12, titleFontSize=12, tickCount=6)
    return web_map.data_address(vl_convert.vegalite_to_svg(sized.to_dict()).encode(), "image/svg+xml")


def _columns(table: pd.DataFrame) -> list[Column]:
    columns = []
    for heading, values in table.items():
        if not pd.api.types.is_numeric_dtype(values):
            columns.append(Column(str(heading), list(map(str, values)), numeric=False))
            continue
        numbers = values.to_numpy(float, na_value=np.nan)
        digits = 1 if (numbers[np.isfinite(numbers)] % 1).any() else 0
        columns.append(Column(str(heading), [_number(number, digits) for number in numbers], numeric=True))
    return columns


def _number(value: float, digits: int) -> str:
    if np.isfinite(value):
        return f"{value:z,.{digits}f}".replace("-", "−")
    return "–" if np.isnan(value) else "endless"
