"""The figures that Gagliolo and Schmidhuber (2008) report, to print beside ours."""

from gambleta_jax.reports.tables import TextTable

# Overhead over the oracle on their own SAT-UNSAT measurements; the single best is Satz-Rand.
PAPER_OVERHEADS = {
    "single_best": "about 40%",
    "uniform": "100%",
    "gambleta3": "22%",
    "gambleta4": "14%",
}


def beside_paper(summary: TextTable) -> TextTable:
    """Add the paper's overheads to a summary of the bundled table."""
    return summary.with_column(
        "paper's overhead", [PAPER_OVERHEADS.get(row[0], "") for row in summary.rows]
    )
