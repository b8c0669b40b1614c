"""Results that are more than one plan: a programme's stages, and the highest floor for the districts."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from engine.api.front_end import FrontEnd
from engine.api.solution import Solution
from engine.api.sources import as_path
from engine.errors import InputError
from engine.files import check_writable
from engine.output import programme
from engine.output.formatting import frame_lines, printable
from engine.results.programme import Stages
from engine.scenario.load import plans_json
from engine.scenario.plans import NamedPlan
from engine.scenario.scenario import ScenarioData


class Programme:
    """Stages of spending, each of which keeps the sites of the one before. Print it for a summary.

    ``stages`` has a `Solution` for today, and then one for each stage.
    """

    def __init__(self, _scenario: ScenarioData, _plans: Sequence[NamedPlan], _front_end: FrontEnd) -> None:
        self.stages, self._front_end = [Solution(_scenario, named, _front_end) for named in _plans], _front_end
        self._result = Stages(tuple(stage.result for stage in self.stages))

    def __repr__(self) -> str:
        return f"<Programme: {programme.sentence(self._result)}>"

    def __str__(self) -> str:
        blocks = [
            [programme.sentence(self._result)],
            frame_lines(self.totals, "Stage"),
            frame_lines(self.sites, "Site"),
            [programme.notes(self._result)],
        ]
        return "\n\n".join("\n".join(map(printable, block)) for block in blocks)

    @property
    def totals(self) -> pd.DataFrame:
        """Today and each stage: its sites, its cost and the people served."""
        return programme.stages_table(self._result)

    @property
    def sites(self) -> pd.DataFrame:
        """The new sites by index, in the order in which to fund them, with the cost and the people gained."""
        return programme.sites_table(self._result)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the report for a budget meeting, or the list of plans.

        Parameters
        ----------
        path
            A file that ends in ``.html`` or in ``.json``.
        """
        from engine.output.export import report

        file = as_path("path", path)
        check_writable(file, with_scenario=False)
        if file.suffix.lower() == ".html":
            self._front_end.save(file, report.programme_report(self._result))
        elif file.suffix.lower() == ".json":
            self._front_end.save(file, plans_json([stage.plan for stage in self.stages]))
        else:
            raise InputError(f"A programme is written as .html or .json, not as {file.name!r}.")


class HighestFloor(NamedTuple):
    """The ``share`` that every district can be served, the ``district`` that limits it, and the plan that does it.

    ``without`` is the plan with no floor, and ``sentence`` says what the floor costs beside that.
    """

    share: float
    district: str
    solution: Solution
    without: Solution
    sentence: str
