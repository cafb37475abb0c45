"""How the reader refuses: with the cause, and the flag for each reading."""

from gambleta_jax.errors import InputError, flags
from gambleta_jax.tables.cells.sheet import Sheet

_MOST_LISTED = 30
_TO_FILL_IN = "--instance-column NAME --algorithm-column NAME --runtime-column NAME"


def flag(name: str, *values: object) -> str:
    """Write a flag for each value, ready to be pasted into a shell."""
    return flags(f"--{name}", map(str, values))


def doubt(cause: str, *readings: tuple[str, str]) -> InputError:
    """Build the refusal of something that can be read in several ways.

    Args:
        cause: The place and what is odd about it, as a sentence without its full stop.
        *readings: For each reading, when it holds and the flags that choose it.
    """
    choices = (f"If {condition}, give {choice}." for condition, choice in readings)
    return InputError(" ".join([f"{cause}.", *choices]))


def with_listing(error: InputError, sheet: Sheet) -> InputError:
    """Add the columns with some of their values, and the flags that name them."""
    lines = ["Its columns, with some of their values:"]
    for name, cells in zip(sheet.header[:_MOST_LISTED], sheet.columns, strict=False):
        values = (repr(text[:30]) for text in cells.take(slice(99)).distinct.texts[:3])
        lines.append(f"  {name[:60]!r}: {', '.join(values)}")
    if len(sheet.header) > _MOST_LISTED:
        lines.append("  ...")
    lines.append(
        "To name them (A+B joins two; @column is a runtime's header, @file a file's name):"
    )
    return InputError(*error.args, *lines, f"  {_TO_FILL_IN}")
