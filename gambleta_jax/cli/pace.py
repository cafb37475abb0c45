"""How fast long work goes, and how long it will still take."""

from dataclasses import dataclass
from datetime import timedelta

_SHORTEST_SAMPLE = 0.5  # seconds; chunks on several threads end together


@dataclass
class Pace:
    """The pace of one piece of work, which may have begun with some of it done already."""

    label: str
    done_at_start: int
    # The count and the time at the first step. What came before it includes compiling.
    first_step: tuple[int, float] | None = None

    def describe(self, done: int, total: int, now: float) -> str:
        """Return the rate and the time left, or nothing while they are not known."""
        if self.first_step is None:
            if done > self.done_at_start:
                self.first_step = done, now
            return ""
        done_before, then = self.first_step
        if done <= done_before or now - then < _SHORTEST_SAMPLE:
            return ""
        rate = (done - done_before) / (now - then)
        shown = f"{rate:,.0f}/s" if rate >= 100 else f"{rate:.3g}/s"
        left = timedelta(seconds=round((total - done) / rate))
        return shown if done >= total else f"{shown}, {left} left"
