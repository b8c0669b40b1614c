"""Where the control for each input is, and the way there from the list of assumptions."""

from dashboard import autosave
from dashboard.session import Session
from engine.keywords import KEYWORDS

# By keyword: the page, and the folded section or the view on it, that holds the control.
CONTROLS = {name: keyword.control.partition("/")[::2] for name, keyword in KEYWORDS.items() if keyword.control}
CONTROLS |= {"streets": ("Streets", ""), "assignment": ("Plan", "Rules"), "weights": ("Plan", "")}
BLANK_LABELS = {
    "places": "Places where none are given",
    "site_cost": "Cost where none is given",
    "max_servers": "Most servers where none are given",
}
# The labels to look for, where a keyword's own is not the only one. The first that is on the page is the control.
LABELS = {
    "people": ("People", "People an hour"),
    "share": ("Share (%)",),
    "downtown": ("Strength",),
    "population": ("Population file",),
    "whole_population": (KEYWORDS["whole_population"].label, "Population file"),
    "hazards": ("Its streets",),
    "depth_unit": ("Depths are in", "Hazard file"),
    "start": ("People set off at (min)", "The hazard arrives at (min)"),
    "arrival": ("The hazard arrives at (min)",),
    "elevation": (KEYWORDS["elevation_unit"].label,),
    "districts": ("Colour by",),
    "streets": ("Take streets from",),
    "sites": ("Take sites from",),
    "suits": ("Sites that suit it",),
    "lose": ("Sites lost in it",),
    "speed": ("Pace",),
    "assignment": ("People go to",),
    "serve_first": ("Serve first", "People go to"),
    "weights": ("What matters most?", "The question"),
    **{keyword: (label, KEYWORDS[keyword].label) for keyword, label in BLANK_LABELS.items()},
}


def follow(session: Session, keyword: str) -> None:
    """Turn to the control, unfold it and scroll to it. One that says how a file is read opens that file again."""
    session.destination, session.unfold = CONTROLS[keyword]
    session.sought = autosave.new_token(), LABELS.get(keyword) or (KEYWORDS[keyword].label,)
    if keyword == "downtown":
        session.choices.pop("demand-tool", None)
    if keyword in KEYWORDS and (box := KEYWORDS[keyword].of_file):
        session.ui.reading_again.add(box)
