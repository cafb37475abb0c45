"""The entry point: the commands, and how errors become messages and exit statuses."""

import atexit
import gc
import sys
import warnings
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from gambleta_jax.cli import check, collect, export, inspect, regret, report, run, solve, study
from gambleta_jax.cli.terminal import say
from gambleta_jax.errors import InputError, InputWarning
from gambleta_jax.version import __version__


class GroupedCommand(TyperCommand):
    """Typer groups flags only in its boxed layout, which takes far longer to load."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Say so if a flag's later value replaces an earlier one."""
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for flag in dict.fromkeys(given):
            if given.count(flag) > 1 and not getattr(flag, "multiple", True):
                say(f"warning: {flag.opts[0]} is given twice, and only the last counts.")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write a section for each heading, in the order in which they first appear."""
        sections: dict[str, list[Any]] = {}
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            if record := parameter.get_help_record(ctx):
                heading = getattr(parameter, "rich_help_panel", None)
                heading = heading if isinstance(heading, str) else usual
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


_PLAIN: Any = {"pretty_exceptions_enable": False, "rich_markup_mode": None}
app = typer.Typer(add_completion=False, no_args_is_help=True, **_PLAIN)
_REPLAYING = inspect.inspect, run.run, report.report
_SOLVING = collect.collect, solve.solve, export.export
for _command in (*_REPLAYING, *_SOLVING, study.study, regret.regret, check.check):
    app.command(cls=GroupedCommand)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gambleta {__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", help="Print the version.", callback=_print_version)


@app.callback()
def _options(version: Annotated[bool, _VERSION] = False) -> None:
    """Share time among solvers: replay methods on recorded runtimes, then solve with one."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Bad input exits with 2, and other failures with 1."""
    if arguments is None:
        arguments = sys.argv[1:]
        # The process is ours. Looking for garbage among the libraries' objects takes over a second.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            app(arguments, prog_name="gambleta", obj=arguments)
        except InputError as error:
            for line in (f"error: {error.args[0]}", *error.args[1:]):
                say(line)
            sys.exit(2)
        except OSError as error:
            say(f"error: {error}. Mend that, and run the same command again.")
            sys.exit(1)
