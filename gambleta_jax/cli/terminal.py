"""The terminal: results on standard output, all else on standard error, and Ctrl-C."""

import json
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any

from typer import Exit

from gambleta_jax.cli.pace import Pace

if TYPE_CHECKING:
    from gambleta_jax.reports.tables import TextTable
    from gambleta_jax.results.collection import Results
    from gambleta_jax.results.variants import Result


RESUMABLE = "Finished work is stored, and the same command goes on from there."
# Seconds between lines of progress in a log.
_SHORTEST_PAUSE = 1.0
_LONGEST_PAUSE = 60.0
_UNLIMITED_WIDTH = 10**9


def say(message: str) -> None:
    print(_plain(message), file=sys.stderr)


def show(line: str = "") -> None:
    print(_plain(line), flush=True)


def show_json(content: dict[str, Any]) -> None:
    print(json.dumps(content, indent=2, allow_nan=False))


def show_table(table: "TextTable") -> None:
    """Print aligned columns; nothing is cut to fit the terminal."""
    from rich.box import Box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rule_under_header = Box("    \n    \n -  \n" + "    \n" * 5, ascii=True)
    grid = Table(box=rule_under_header, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for place, title in enumerate(table.header):
        grid.add_column(Text(title), justify="left" if place < table.num_labels else "right")
    for row in table.rows:
        grid.add_row(*map(Text, row))
    console = Console(width=_UNLIMITED_WIDTH, color_system=None)
    with console.capture() as captured:
        console.print(grid)
    for line in captured.get().splitlines():
        show(line.rstrip())


def show_result(result: "Result", summary: "TextTable | None" = None) -> None:
    """Print one table's or game's summary under its caption."""
    from gambleta_jax.reports import tables
    from gambleta_jax.results.replay_result import ReplayResult
    from gambleta_jax.results.sweeps import sweep_keys

    show(f"{result.name}: {tables.caption(result)}")
    show()
    show_table(summary or tables.summary_table(result))
    show()
    if isinstance(result, ReplayResult) and len(result.arm_costs()):
        show_table(tables.regret_table(result))
        show()
        if "mean_cost_alone" in result.arm_costs():
            show_table(tables.arm_table(result))
            show()
    for line in tables.remarks(result):
        show(line)
    if sweep := sweep_keys(result.means, result.settings.get("sweep", {})).get("sweep"):
        show(f"Best: {'; '.join(sweep['best'].values())}. {sweep['note']}")
        show()


def show_overviews(results: "Results") -> None:
    """Print the statistics across the tables, and across the games."""
    from gambleta_jax.reports.overview_tables import overview_tables, verdicts

    for overview in results.overviews():
        for _, table in overview_tables(overview).values():
            show_table(table)
            show()
        for line in (*verdicts(overview), *overview.notes()):
            show(line)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a progress callback: a bar on a terminal, and lines now and then in a log."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    title = TextColumn("{task.description}", markup=False)
    speed = TextColumn("{task.fields[speed]}")
    columns = (title, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), speed)
    quiet = not console.is_terminal
    bar = Progress(*columns, console=console, transient=True, disable=quiet, redirect_stdout=False)
    task = bar.add_task("reading", total=None, speed="")
    started = time.monotonic()
    logged = started
    pace = Pace("", 0)

    def advance(label: str, done: int, total: int) -> None:
        nonlocal logged, pace
        if label != pace.label or done == 0:
            pace = Pace(label, done)
            bar.reset(task)
        now = time.monotonic()
        speed = pace.describe(done, total, now)
        bar.update(task, completed=done, total=total, description=_plain(label), speed=speed)
        pause = min(max((now - started) / 4, _SHORTEST_PAUSE), _LONGEST_PAUSE)
        is_news = done in (total, pace.done_at_start) or now > logged + pause
        if not console.is_terminal and done and is_news:
            say(f"{label}: {done:,}/{total:,}" + (f" ({speed})" if speed else ""))
            logged = now

    with bar if console.is_terminal else nullcontext():
        yield advance


def _plain(text: str) -> str:
    return "".join(
        char if char.isprintable() else " " if char.isspace() else "\ufffd" for char in text
    )


class _Terminated(BaseException):
    """SIGTERM, raised as Ctrl-C is, so that everything is closed on the way out."""


def _terminate(*_: Any) -> None:
    raise _Terminated


@contextmanager
def stopping(consolation: str) -> Iterator[None]:
    """Turn either signal into a message, and the exit status that a shell would give."""
    is_main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGTERM, _terminate) if is_main else None
    try:
        yield
    except (KeyboardInterrupt, _Terminated) as stop:
        say(f"Stopped. {consolation}")
        number = signal.SIGTERM if isinstance(stop, _Terminated) else signal.SIGINT
        raise Exit(128 + (number)) from None
    finally:
        if is_main:
            signal.signal(signal.SIGTERM, before)
