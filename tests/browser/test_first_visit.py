from playwright.sync_api import expect

VIEW = "map => [map.getPixelBounds().getCenter(), map.getZoom()]"


def test_with_no_internet_coquimbo_opens_on_a_plan_and_a_weight_moves_it(visit):
    planner = visit()
    expect(planner.page.get_by_text("Coquimbo and La Serena")).to_be_visible()
    before, metrics = planner.open_sites(), planner.metrics()
    assert len(before) == int(metrics["Sites"]) > 5
    assert sum(map(int, before.values())) == int(metrics["Servers"])
    assert planner.lead().startswith(
        f"Open {metrics['Sites']} sites with {metrics['Servers']} servers at an assumed cost of "
    )
    expect(planner.page.get_by_text("The sites are made up")).to_be_visible()
    assert {f"{name} (made up)" for name in planner.listed_sites()} == before.keys()
    sidebar = planner.page.get_by_test_id("stSidebar")
    assert sidebar.evaluate("bar => getComputedStyle(bar).backgroundColor") == "rgb(241, 244, 246)"
    for width, height in ((1440, 900), (1280, 720)):
        planner.page.set_viewport_size({"width": width, "height": height})
        box = planner.idle().map.locator("#map_div").bounding_box()
        assert box["height"] > 500
        assert box["y"] + box["height"] <= height
        expect(planner.map.locator(".es-row").first).to_be_in_viewport()
    assert planner.streets_painted() > 5000

    planner.map.get_by_role("button", name="Zoom in").click()
    view = planner.drag_map(80, 40).on_map(VIEW)
    planner.slide("Travel", 0.6)
    after = planner.open_sites()
    assert len(after) == int(planner.metrics()["Sites"]) > len(before)
    assert planner.on_map(VIEW) == view
    expect(planner.page.get_by_text("from the best possible")).to_be_visible()
