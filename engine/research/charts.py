"""The studies' charts, and their image files."""

import io

import altair as alt
import pandas as pd

Chart = alt.Chart | alt.LayerChart | alt.HConcatChart | alt.VConcatChart | alt.FacetChart
# Okabe and Ito's palette, which people with colour blindness can tell apart.
COLOURS = {"search": "#000000", "sma": "#0072B2", "ma": "#56B4E9", "add": "#D55E00", "drop": "#E69F00"}


def by_size(table: pd.DataFrame, column: str, label: str, title: str, *, log: bool = False) -> Chart:
    """A line for each algorithm against the number of nodes."""
    names = list(COLOURS)
    base = alt.Chart(table[["nodes", "algorithm", column]]).encode(
        x=alt.X("nodes:Q", title="Nodes", scale=alt.Scale(zero=False, nice=False, padding=12)),
        y=alt.Y(f"{column}:Q", title=label, scale=alt.Scale(type="log") if log else alt.Scale(zero=False)),
        color=alt.Color("algorithm:N", title=None, scale=alt.Scale(domain=names, range=list(COLOURS.values()))),
    )
    shape = alt.Shape("algorithm:N", title=None, scale=alt.Scale(domain=names))
    points = base.mark_point(filled=True, size=50, opacity=1).encode(shape=shape)
    return alt.LayerChart(layer=[base.mark_line(strokeWidth=1.5), points], title=title, width=480, height=260)


def interval_plot(table: pd.DataFrame, label: str, title: str) -> Chart:
    """Each algorithm's `mean`, on a bar from `low` to `high`."""
    base = alt.Chart(table).encode(y=alt.Y("algorithm:N", title=None, sort=list(COLOURS)))
    bars = base.mark_rule(strokeWidth=2).encode(
        x=alt.X("low:Q", title=label, scale=alt.Scale(zero=False), axis=alt.Axis(tickCount=6)), x2="high:Q"
    )
    means = base.mark_point(filled=True, size=70, opacity=1).encode(x="mean:Q")
    return alt.LayerChart(layer=[bars, means], title=title, width=420, height=140)


def stacked(charts: list[Chart]) -> Chart:
    return alt.VConcatChart(vconcat=charts)


def effects_plot(table: pd.DataFrame, title: str) -> Chart:
    """A panel for each factor, with the mean signal-to-noise ratio at its levels."""
    lines = alt.Chart(table, width=85, height=130).mark_line(point=True)
    lines = lines.encode(
        x=alt.X("value:O", title=None, axis=alt.Axis(labelAngle=0)),
        y=alt.Y("signal_to_noise:Q", title="Mean S/N (dB)", scale=alt.Scale(zero=False), axis=alt.Axis(tickCount=5)),
    )
    panels = lines.facet(alt.Facet("factor:N", title=None, sort=list(table["factor"].unique())), title=title, spacing=8)
    chart: Chart = panels.resolve_scale(x="independent")
    return chart


def render(chart: Chart) -> dict[str, bytes]:
    """The content of the chart's files, by their endings."""
    png, svg = io.BytesIO(), io.StringIO()
    chart.save(png, format="png", scale_factor=1.5)
    chart.save(svg, format="svg")
    return {"png": png.getvalue(), "svg": svg.getvalue().encode()}
