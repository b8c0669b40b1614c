"""The Sites page: the candidate list on the map, in a table, and checked."""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import maps, widgets
from dashboard.controls import events
from dashboard.links import BLANK_LABELS
from dashboard.session import Session, current
from dashboard.views import site_sources, uploads
from engine.errors import InputError
from engine.geo.sites import Site
from engine.keywords import FOR_EVERY_SITE
from engine.model.problem import list_names
from engine.output import formatting
from engine.output.maps import city_layers
from engine.readers.context import AmbiguityError
from engine.readers.tables.numbers import NumberReader
from engine.readers.tables.table import Table, rows_where
from engine.results.units import Units
from engine.scenario import operations

NEXT_STATUS = {"candidate": "required", "required": "excluded", "excluded": "existing", "existing": "candidate"}
NUMBER_FIELDS: dict[str, dict[str, Any]] = {
    "places": {"min_value": 1.0, "format": "%.0f", "step": 50.0},
    "cost": {"format": "%.0f", "step": 10_000.0},
    "max_servers": {"min_value": 1},
}
# The grid's own columns of numbers drop "200,000" and take "1.200" for 1.2, so these are text, read as in a file.
AMOUNTS = ("cost", "places")
RULED_OUT = "Ruled out"
FIGURE_SPACE = "\u2007"
# No column has a range, since the grid would put a cell back without a word. `_revised` says what is wrong.
COLUMNS = {
    "name": st.column_config.TextColumn("Name", required=True, width=258),
    "status": st.column_config.SelectboxColumn(
        "Status",
        options=list(NEXT_STATUS),
        required=True,
        help="Required sites always open, and excluded ones never. Existing ones are open, and cost nothing to open.",
    ),
    "cost": st.column_config.TextColumn("Cost to open", alignment="right"),
    "max_servers": st.column_config.NumberColumn("Most servers", step=1, required=True),
    "places": st.column_config.TextColumn(
        "Places", alignment="right", help="The most people over the whole event. Empty means no limit."
    ),
    "refuge": st.column_config.CheckboxColumn(
        "Refuge", help="A tall building or a mound. It may open inside a hazard, and counts as safety."
    ),
    "lat": st.column_config.NumberColumn("Latitude", format="%.6f", required=True),
    "lon": st.column_config.NumberColumn("Longitude", format="%.6f", required=True),
}


def show() -> None:
    session = current()
    scenario, sites = session.scenario, session.scenario.inputs.sites
    preview = st.container(key="notices-below")
    with st.sidebar:
        events.switch(session)
        site_sources.show(session, preview)
        help = "What a click does. A status goes from candidate to required, excluded and existing, and round again."
        tools = ["Change status", "Add a site", "Remove a site", "Details"]
        tool = widgets.choice(st.pills, "On the map", tools[0], help, options=tools, required=True, key="site-tool")
        with widgets.section("All sites at once"):
            _all_sites(session)
    with preview:
        site_sources.ask_before_replacing(session)
        events.offer_site_columns(session)
    excluded = scenario.ruled_out | {
        at for at, site in enumerate(scenario.inputs.event_sites) if site.status == "excluded"
    }
    widgets.metrics(
        {
            "Sites": f"{len(sites):,}",
            "Made up": str(sum(site.generated for site in sites)),
            "Places": _all_places(sites, excluded),
            **({"Existing": f"{len(scenario.existing):,}"} if scenario.existing else {}),
            "Required": str(sum(site.status == "required" for site in sites)),
            "Excluded": str(len(excluded)),
            "Flagged by the check": str(len(scenario.flagged)),
        }
    )
    views = partial(st.segmented_control, required=True, label_visibility="collapsed")
    shown = widgets.choice(views, "View", "Map", "The same sites three ways.", options=["Map", "Table", "Check"])
    if shown == "Table":
        _table(session)
    elif shown == "Check":
        _check(session)
    else:
        layers = (
            city_layers.streets_layer(scenario.streets, scenario.inputs.mode),
            city_layers.hazards_layer(scenario.streets, scenario.inputs.hazards),
            city_layers.candidates_layer(scenario.inputs.event_sites, scenario.findings, Units.of(scenario)),
        )
        maps.show(city_layers.spec_of(scenario.streets, *layers), _tool(session, tool))


def _all_places(sites: tuple[Site, ...], ruled_out: set[int]) -> str:
    """The places of the sites that may open."""
    places = [site.places for at, site in enumerate(sites) if site.status != "excluded" and at not in ruled_out]
    return "No limit" if None in places else f"{sum(filter(None, places)):,.0f}"


def _tool(session: Session, name: str) -> maps.Tool | None:
    def cycle(number: int) -> None:
        status = NEXT_STATUS[session.scenario.inputs.sites[number].status]
        session.apply(operations.with_sites_changed, [number], status=status)

    def add(lat: float, lon: float) -> None:
        name = formatting.next_name("Added site", [site.name for site in session.scenario.inputs.sites])
        added = operations.with_added_sites(session.scenario, [Site(name=name, lat=lat, lon=lon)])
        findings = [found for found in added.findings if found.site == len(added.inputs.sites) - 1]
        if any(found.kind in ("outside", "swapped") for found in findings):
            raise InputError("That point is outside the town, so no site is added. Click nearer to a street.")
        session.update(added)
        session.warn([f"{name}: {found.text}{', so it never opens' if found.excludes else ''}." for found in findings])

    def remove(number: int) -> None:
        name = session.scenario.inputs.sites[number].name
        session.apply(operations.without_sites, [number])
        session.tell(f"Removed {name}. Undo brings it back.")

    return {
        "Change status": maps.Tool("pick", "Click a site: candidate, required, excluded, existing", cycle),
        "Add a site": maps.point_tool("Click to add a site", add),
        "Remove a site": maps.Tool("pick", "Click a site to remove it", remove),
    }.get(name)


def _all_sites(session: Session) -> None:
    sites = session.scenario.inputs.sites
    keywords = formatting.applicable(FOR_EVERY_SITE, session.units)
    for keyword in keywords:
        _blanks_field(session, keyword)
    for keyword in keywords:
        _every_site_field(session, keyword)
    widgets.text("These hold in place of each site's own value. Empty a field to have those back.")

    def lift(lifted: bool) -> None:
        scenario = session.scenario
        session.update(scenario.with_all_sites(places=None) if lifted else scenario.with_own_values("places"))

    stated = session.scenario.inputs.every_site
    lifted = "places" not in stated.unstated and stated.places is None
    widgets.bound(st.checkbox, "No limit on places", lifted, lift, "Set aside the places of every site.")
    help = "Tall buildings or mounds, which may open inside a hazard. The table marks single sites."
    every = bool(sites) and all(site.refuge for site in sites)
    mark = partial(session.apply, operations.with_sites_changed, range(len(sites)))
    widgets.bound(st.checkbox, "All are refuges", every, lambda new: mark(refuge=new), help)
    widgets.button("Remove every site", partial(site_sources.offer, session, ()), "Start from an empty list.")


def _every_site_field(session: Session, keyword: str) -> None:
    field, inputs = FOR_EVERY_SITE[keyword], session.scenario.inputs
    value = None if field in inputs.every_site.unstated else getattr(inputs.every_site, field)
    present = {getattr(site, field) for site in inputs.sites} or {None}
    shared = "No limit" if present == {None} else f"{min(present):,.0f}" if len(present) == 1 else "Various"
    widgets.stated(partial(st.number_input, value=None, **NUMBER_FIELDS[field]), keyword, value, placeholder=shared)


def _blanks_field(session: Session, keyword: str) -> None:
    """It is there while some sites have a value of their own and others do not."""
    field, inputs = FOR_EVERY_SITE[keyword], session.scenario.inputs
    blank = [at for at, site in enumerate(inputs.sites) if field in site.unstated]
    if field not in inputs.every_site.unstated or len(blank) in (0, len(inputs.sites)):
        return
    label, names = BLANK_LABELS[keyword], list_names([inputs.sites[at].name for at in blank])

    def fill(value: float | None) -> None:
        if value is not None:
            session.apply(operations.with_sites_changed, blank, **{field: value})
            session.tell(f"Filled in for {names}. The table changes single sites.")

    number = partial(st.number_input, value=None, **NUMBER_FIELDS[field])
    widgets.bound(number, label, None, fill, "The other sites keep their own.")
    widgets.text(f"For {names}.")


def _table(session: Session) -> None:
    sites = session.scenario.inputs.sites
    own = _own_columns(sites)
    # The file's headers may be any text, ours among them, so the grid knows these columns by their place.
    extra = {f"own-{at}": st.column_config.TextColumn(header, disabled=True) for at, header in enumerate(own.headers)}

    never = "Such a site never opens, whatever its status."

    def grid(rows: tuple[Site, ...]) -> pd.DataFrame:
        ours = pd.DataFrame([dict(row) for row in rows], columns=list(COLUMNS)).astype({"name": str})
        for field in AMOUNTS:
            ours[field] = pd.Series(_amounts_as_text([getattr(row, field) for row in rows]), dtype=str)
        if barred := {found.site: found.text for found in session.scenario.findings if found.excludes}:
            ours.insert(2, RULED_OUT, [barred.get(at, "") for at in range(len(rows))])
        return ours.assign(**dict(zip(extra, _own_columns(rows, own.headers).columns.values(), strict=True)))

    hidden = dict.fromkeys(COLUMNS.keys() & formatting.hidden(session.units))
    widgets.editor(
        "sites",
        sites,
        grid,
        _revised,
        lambda rows: session.edit(sites=rows),
        column_config={**COLUMNS, **extra, **hidden, RULED_OUT: st.column_config.TextColumn(disabled=True, help=never)},
        removable=True,
        height=500,
        placeholder="",
    )
    if own.headers and (where := uploads.row_picker(own, "kept-sites")):

        def keep() -> None:
            session.edit(sites=[sites[row] for row in rows_where(own, where)])

        widgets.button("Remove the other sites", keep, "Keep only the sites with these values. Undo brings all back.")


def _own_columns(sites: tuple[Site, ...], headers: tuple[str, ...] | None = None) -> Table:
    """The columns that the sites brought from their file."""
    if headers is None:
        headers = tuple(dict.fromkeys(header for site in sites for header, _ in site.attributes))
    rows = [dict(site.attributes) for site in sites]
    return Table({header: [row.get(header, "") for row in rows] for header in headers}, range(1, len(rows) + 1))


def _amounts_as_text(amounts: list[float | None]) -> list[str]:
    """Padded to one width before the point, so that they sort as numbers do."""
    texts = ["" if amount is None else f"{amount:,.12g}" for amount in amounts]
    widths = [len(text.partition(".")[0]) for text in texts]
    widest = max(widths, default=0)
    return [text and FIGURE_SPACE * (widest - width) + text for text, width in zip(texts, widths, strict=True)]


def _typed_amount(cell: str | None) -> float | None:
    if not (text := (cell or "").strip()):
        return None
    try:
        return NumberReader(in_file=".").count(text)
    except AmbiguityError:
        raise InputError(f"“{text}” can be read in two ways: type one number, with no mark for thousands.") from None
    except InputError as error:
        raise InputError(f"“{text:.40}” {error}") from None


def _revised(site: Site, cells: dict[str, Any]) -> Site:
    for field, cell in cells.items():
        try:
            site = site.replace(**{field: _typed_amount(cell) if field in AMOUNTS else cell})
        except InputError as error:
            cause = str(error).removeprefix(f"{field}: ")
            raise InputError(f"{site.name}: {COLUMNS[field]['label']} {cause} The cell is put back.") from None
    return site


def _check(session: Session) -> None:
    sites, findings = session.scenario.inputs.sites, session.scenario.findings
    if not sites:
        widgets.note("There are no sites to check yet.")
        return
    if not findings:
        widgets.note(
            "Every site is on the streets, in the area, in a place of its own and clear of hazards.", "success"
        )
        return
    swapped, doubled = ({found.site for found in findings if found.kind == kind} for kind in ("swapped", "duplicate"))
    with st.container(horizontal=True):
        if swapped:
            mend = partial(session.apply, operations.with_coordinates_mended)
            widgets.button("Swap them back", mend, "Exchange latitude and longitude where they look swapped.")
        if doubled:
            remove = partial(session.apply, operations.without_sites, sorted(doubled))
            widgets.button("Remove duplicates", remove, "Keep the first site in each place.")
    rows = [
        (sites[found.site].name, "Never opened" if found.excludes else "Still a candidate", found.text)
        for found in findings
    ]
    widths = {"Site": st.column_config.Column(width=260), "Effect": st.column_config.Column(width=120)}
    st.dataframe(pd.DataFrame(rows, columns=["Site", "Effect", "Problem"]), hide_index=True, column_config=widths)
