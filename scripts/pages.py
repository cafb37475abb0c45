"""What the scripts share that write figures into pages."""

import os
import platform
import re
import subprocess
import sys
from pathlib import Path

from gambleta_jax.reports.tables import TextTable
from gambleta_jax.results.files import write_text

RESULTS = Path(__file__).parents[1] / "results"
PERFORMANCE = RESULTS.parent / "docs" / "performance.md"
BUILD = RESULTS.parent / "build"


def environment(name: str, *packages: str) -> Path:
    """Install a rival's packages apart from ours, once, and return their Python."""
    python = BUILD / name / "bin" / "python"
    stamp = BUILD / name / "installed"
    if not stamp.exists():
        subprocess.run([sys.executable, "-m", "venv", BUILD / name], check=True)
        subprocess.run(
            [python, "-m", "pip", "install", "-q", *packages], check=True, stdout=sys.stderr
        )
        stamp.touch()
    return python


def write_page(path: Path, *parts: str | TextTable) -> None:
    """Write paragraphs and tables as Markdown."""
    blocks = [part if isinstance(part, str) else part.markdown().rstrip() for part in parts]
    write_text(path, "\n\n".join(blocks) + "\n")


def rewrite_part(page: Path, name: str, text: str) -> None:
    """Replace what stands between ``<!-- name -->`` and the next ``<!-- end -->``."""
    marked = rf"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- end -->)"
    before, after = re.split(marked, page.read_text("utf-8"), maxsplit=1)
    write_text(page, before + text + after)


def describe_machine() -> dict[str, str | int | None]:
    """Return the processor, the cores that this process may use, and the system."""
    cpuinfo = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return {
        "processor": model[1] if model else platform.processor(),
        "cores": cores,
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
    }
