"""The `edgesite` command. Each subcommand imports what it needs when it runs, so that all of them start quickly."""

import atexit
import gc
import io
import sys
from contextlib import redirect_stdout
from typing import Annotated, NoReturn

import typer

from engine import __version__
from engine.cli import event, new, planning, research, serving, terminal
from engine.cli.flags import SingleFileCommand
from engine.errors import EdgesiteError

# Imports make many objects that last, and at the default of 700 a fifth of the start-up goes to scanning them.
COLLECT_EVERY = 100_000

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in (
    serving.dashboard,
    planning.solve,
    planning.evaluate,
    planning.sweep,
    planning.programme,
    event.simulate,
    event.escape,
    event.suggest,
    new.new,
    new.event,
    planning.export,
    research.generate,
    research.study,
    serving.prepare,
):
    app.command(cls=SingleFileCommand)(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"edgesite {__version__}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _default(
    context: typer.Context,
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Choose sites for shelters and relief centres. With no command, open the dashboard."""
    if context.invoked_subcommand is None:
        serving.dashboard()


def main() -> None:
    gc.set_threshold(COLLECT_EVERY)
    atexit.register(gc.freeze)  # the last collection would only delay the exit
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a console may not have the letters of a site's name
    try:
        with redirect_stdout(terminal.PlainText(sys.stdout)):
            app(prog_name="edgesite")
    except KeyboardInterrupt:
        sys.exit(130)
    except EdgesiteError as error:
        option = getattr(error, "option", None)
        _fail(f"{error} Say which with --{option}." if option else str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
    except MemoryError:
        _fail("this machine has too little memory for a problem of this size.")


def _fail(message: str) -> NoReturn:
    terminal.tell(f"Error: {message}")
    sys.exit(2)


if __name__ == "__main__":
    main()
