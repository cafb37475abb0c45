"""The files that formats 1 to 4 wrote. They kept no ledger, but their manifest implies one."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

_REPORT_TABLES = "summary comparisons regret arm-costs contributions best-sets ranks gap-closed"
_REPORT_FIGURES = (
    "gap-closed warm-start cumulative-time cumulative-overhead cactus arm-probabilities "
    "solver-time regret best-arm sweep"
)


def unrecorded_files(folder: Path, manifest: dict[str, Any]) -> Iterator[str]:
    """Yield the paths of the files that were written with a manifest, and of its report."""
    entries = manifest.get("entries", [])
    for entry in entries:
        names = ["arrays.npz", "summary.csv", "curves.csv", "comparisons.csv"]
        names.append("orderings.csv" if entry["kind"] == "replay" else "runs.csv")
        if "sweep" in entry["settings"]:
            names.append("sweep.csv")
        yield from (Path(entry["folder"], name).as_posix() for name in names)
    kinds = {entry["kind"] for entry in entries}
    if any(entry["folder"] != "." for entry in entries):
        yield "summary.csv"
        if "replay" in kinds:
            yield "ranks.csv"
        if len(kinds) > 1:
            yield "games.csv"
    if "command" in manifest.get("recipe", {}):
        for name, is_drawn in _figures(entries).items():
            if is_drawn and _starts_with(folder / f"{name}.png", b"Matplotlib"):
                yield f"{name}.png"
    if _starts_with(folder / "report.html", b"<title>GambleTA report</title>"):
        yield "report.html"
        yield from _report_files(folder)


def _figures(entries: list[dict[str, Any]]) -> dict[str, bool]:
    """Say which figures ``--out`` drew."""
    first = entries[0]
    settings = first["settings"]
    if len(entries) > 1:
        swept = settings.get("swept", {}).get("settings", {})
        return {
            "gap-closed": first["kind"] == "replay",
            "warm-start": "warm" in swept,
            "sweep": first["kind"] == "regret" or bool(swept),
        }
    if first["kind"] == "regret":
        return {"sweep": "sweep" in settings, "regret": True, "best-arm": True}
    return {
        **dict.fromkeys(("cumulative-time", "cumulative-overhead", "cactus", "solver-time"), True),
        "sweep": "sweep" in settings,
        "regret": bool(settings.get("regret")),
        "arm-probabilities": any(len(method["arms"]) > 1 for method in first["methods"]),
    }


def _report_files(folder: Path) -> Iterator[str]:
    """A report wrote each table in three formats, and each figure in two."""
    groups = {_REPORT_TABLES: (".csv", ".md", ".tex"), _REPORT_FIGURES: (".png", ".pdf")}
    for names, suffixes in groups.items():
        for path in (folder / "report").rglob(f"*{suffixes[0]}"):
            formats = [path.with_suffix(suffix) for suffix in suffixes]
            if path.stem in names.split() and all(map(Path.is_file, formats)):
                yield from (file.relative_to(folder).as_posix() for file in formats)


def _starts_with(path: Path, mark: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return mark in file.read(4096)
