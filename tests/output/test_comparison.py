import pytest

from engine import Rules, Settings
from engine.output import comparison
from tests.towns import site, staffed, streets_of, town, with_settings

ROAD = town(streets_of([(0, 0), (1000, 0)]), [site(0, 0), site(1000, 0)])


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (
            [8, 0],
            [6, 6],
            "B opens 1 more site with 4 more servers, and costs 170,000 more. "
            "The mean walk falls from 8.3 min (500 m) to 4.2 min (250 m).",
        ),
        (
            [8, 0],
            [0, 8],
            "B opens as many sites, 1 of them different, with as many servers, and costs the same. "
            "Trips, queues and the number served stay about the same.",
        ),
        ([8, 0], [8, 0], "Both plans open the same sites with the same servers."),
        (
            [8, 0],
            [6, 0],
            "B opens the same sites with 2 fewer servers, and costs 10,000 less. "
            "The time at a site rises from 2.0 min to 2.1 min.",
        ),
        (
            [8, 0],
            [3, 0],
            "B opens the same sites with 5 fewer servers, and costs 25,000 less. "
            "228 fewer people are served and the time at a site rises from 2.0 min to 7.4 min.",
        ),
    ],
)
def test_the_sentence(before, after, expected):
    assert comparison.sentence(staffed(ROAD, before), staffed(ROAD, after)) == expected


def test_the_table_of_changes_is_in_real_units():
    table = comparison.changes_table(staffed(ROAD, [8, 0]), staffed(ROAD, [5, 5])).set_index("Measure")
    assert table.loc["Mean trip"].tolist() == ["8.3 min (500 m)", "4.2 min (250 m)", "−4.1 min (−250 m)"]


@pytest.mark.parametrize(("metres", "kinds"), [(2, ["unchanged"]), (500, ["closed", "opened"])])
def test_a_site_whose_position_is_corrected_is_the_same_site(metres, kinds):
    moved = ROAD.edit(sites=(site(1000, 0), site(metres, 0, ROAD.inputs.sites[0].name)))
    assert [each.kind for each in comparison.site_changes(staffed(ROAD, [8, 0]), staffed(moved, [0, 8]))] == kinds


def test_a_change_is_the_difference_of_the_figures_shown():
    for servers in range(4, 8):
        table = comparison.changes_table(staffed(ROAD, [servers, 0]), staffed(ROAD, [8, 0])).set_index("Measure")
        a, b, change = (text.removesuffix(" min").replace("−", "-") for text in table.loc["Time at a site"])
        assert float(a) + float(change.replace("none", "0")) == pytest.approx(float(b))


def test_one_more_site_is_named():
    assert comparison.sites_swapped(staffed(ROAD, [8, 0]), staffed(ROAD, [5, 5])) == "It opens At 1000, 0."
    assert comparison.sites_swapped(staffed(ROAD, [8, 0]), staffed(ROAD, [0, 8])) == (
        "It opens At 1000, 0, and closes At 0, 0."
    )


def test_a_shorter_walk_that_comes_of_leaving_people_out_says_so():
    near = staffed(with_settings(ROAD, Settings(rules=Rules(max_trip=400))), [8, 0])
    assert "the mean walk (not counting those left out) falls" in comparison.sentence(staffed(ROAD, [8, 0]), near)
