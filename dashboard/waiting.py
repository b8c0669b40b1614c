"""What a page shows that may take long to work out: it becomes a job, with a bar and Stop, unless it comes at once."""

from collections.abc import Callable
from typing import TypeVar

from dashboard import widgets
from dashboard.jobs import QUICK_SECONDS, Job
from dashboard.session import Session
from engine.checkpoints import watching
from engine.errors import CancelledError, EdgesiteError

T = TypeVar("T")


def result(session: Session, doing: str, key: object, work: Callable[[], T], *, offer: str = "") -> T | None:
    """What `work` gives, or None with a line on the page until then. It is done again only when `key` changes.

    `doing` says what it is, as in "Simulating the event". With an `offer`, it waits for the button of that name.
    """

    def attempt(job: Job) -> T | EdgesiteError:
        try:
            with watching(job.follow):
                return work()
        except EdgesiteError as error:
            return error

    def start() -> None:
        job = Job(f"{doing}…", attempt, lambda _: None)
        session.start(doing, job)
        session.ui.awaited[doing] = key, job
        job.done(wait=QUICK_SECONDS)

    if doing not in session.ui.awaited or session.ui.awaited[doing][0] != key:
        if offer:
            session.drop(doing)
            widgets.button(offer, start, "This takes a while in a town of this size. You can stop it.")
            return None
        start()
    job = session.ui.awaited[doing][1]
    if not job.done():
        widgets.text(f"{doing}…", "status")
        return None
    if job.error or isinstance(job.result, CancelledError):
        widgets.text(f"{doing} {'failed' if job.error else 'was stopped'}.", "status")
        widgets.button(offer or "Start again", start, "", key=f"again-{doing}")
        return None
    session.jobs.pop(doing, None)
    if isinstance(job.result, EdgesiteError):
        raise job.result
    found: T = job.result
    return found
