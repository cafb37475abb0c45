"""Regenerate results/: every study whose data is given, or only those that are named."""

import argparse
import importlib
import sys
import time
from pathlib import Path

from gambleta_jax.batches.cache import use_cache

# Each study, and the option that it cannot do without.
STUDIES = {
    **dict.fromkeys(("sat-unsat", "bandits", "unknown-range", "generated", "restarts", "shares")),
    **dict.fromkeys(("regret", "orders", "aslib", "budget", "arms", "optimiser"), "aslib"),
    "intervals": None,
    "live": "satlib",
    "smt": "smt",
}
PATHS = {
    "aslib": "a folder of ASlib scenarios",
    "satlib": "a folder with SATLIB's sets uf150, uuf150 and so on",
    "smt": "SMT-LIB problems, in a folder for each family",
    "reference": "a CSV of the peers' mean PAR10: scenario, bj_e_thompson, degroote_linear",
    "published": "a CSV of scenario and run2survive_published",
    "online": "a CSV of published regrets: scenario, thompson_rev, thompson_rev_sd",
    "work": "keep raw results here, and resume from them",
}


def main() -> None:
    """Run the studies one after another, as some measure time."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(STUDIES))
    for name, text in PATHS.items():
        parser.add_argument(f"--{name}", type=lambda path: Path(path).resolve(), help=text)
    parser.add_argument(
        "--further", type=Path, nargs="+", help="scenarios that nothing was tuned on"
    )
    parser.add_argument(
        "--reuse", action="store_true", help="keep offline.csv and tuning.csv of aslib"
    )
    options = parser.parse_args()
    if unknown := set(options.names) - STUDIES.keys():
        parser.error(f"no study is called {min(unknown)}")
    use_cache()
    for name in options.names or STUDIES:
        if (needed := STUDIES[name]) and not getattr(options, needed):
            print(f"{name} is left as it is: it needs --{needed}.", file=sys.stderr)
            continue
        study_options = argparse.Namespace(**vars(options))
        started = time.monotonic()
        study_options.work = options.work and options.work / name
        importlib.import_module(f"scripts.results.{name.replace('-', '_')}").main(study_options)
        print(f"{name} took {time.monotonic() - started:.0f} s.", file=sys.stderr)


if __name__ == "__main__":
    main()
