"""`generate` and `study`."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from engine.cli import options, terminal


def generate(
    nodes: Annotated[int, Option(help="How many nodes.")],
    candidates: Annotated[int, Option(help="How many of them are candidate sites.")],
    out: Annotated[Path, Option(metavar="INSTANCE.json", help="Write the instance here; .json.gz is compressed.")],
    seed: Annotated[int, Option(help="One seed gives one instance.")] = 0,
    small: Annotated[bool, Option("--small", help="The kind in the paper's section 3, not its section 4.")] = False,
) -> None:
    """Make a random instance as the paper does."""
    from engine.research.generator import generate
    from engine.scenario.load import instance_bytes

    options.check_output(out)
    instance = generate(nodes, candidates, seed, small=small)
    options.write(out, instance_bytes(instance, compress=out.suffix.lower() == ".gz"))
    print(f"Wrote {out}: {nodes:,} nodes, {len(instance.u):,} edges, {candidates:,} candidate sites.")


def study(
    kind: Annotated[
        Literal["compare", "small", "tune"], Argument(help="The paper's Table 5, Table 2 or Taguchi study.")
    ],
    out: Annotated[Path, Option(metavar="FOLDER", help="Results go here; an interrupted study resumes.")],
    quick: Annotated[bool, Option("--quick", help="A small version that takes under a minute.")] = False,
    runs: Annotated[int | None, Option(min=1, help="Runs of each algorithm on each instance.")] = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Rerun one of the paper's experiments."""
    from engine.research.run import run_study

    with terminal.counting("Trials done") as progress:
        print(run_study(kind, out, quick=quick, runs=runs, scheduler=scheduler, progress=progress))
