"""Reading and working a page in Streamlit's test harness."""

from tests.dashboard.conftest import PATIENCE_SECONDS


def words_on(page):
    return " ".join(each.proto.body for each in page.get("html"))


def press(page, label):
    """Returns the tab's work."""
    assert not next(each for each in page.button if each.label == label).click().run().exception
    return page.session_state["session"]


def settle(page):
    """Runs the page until no job but the lower bound is left. Returns the tab's work."""
    session = page.session_state["session"]
    while jobs := [job for name, job in session.jobs.items() if name != "bound"]:
        assert all(job.done(wait=PATIENCE_SECONDS) for job in jobs)
        assert not page.run().exception
    return session
