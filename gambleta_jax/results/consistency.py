"""Checking that what was read from a results folder fits together, before anything relies on it."""

from typing import Any

import numpy as np

_DEEPEST = 32  # levels of a manifest; ours have about eight
# The axes of each array, as in docs/formats.md. Its own arms decide a method's N.
_AXES = {
    "checkpoints": "C",
    "times": "T",
    "algorithms_solved_by": "K T",
    "families": "M",
    "named_families": "M",
    "rival_cost": "S M",
    "cumulative_cost": "R C",
    "solved": "R",
    "solver_time": "R K+1",
    "arm_probabilities": "C N",
    "instance_cost": "M",
    "instance_plays": "M",
    "solved_by": "T",
    "regret": "R C",
    "regret_bound": "R C",
    "arm_cost": "R N",
    "arm_cost_alone": "R N",
    "chosen": "candidates",
    "training_cost": "R",
    "best_loss": "R",
    "pseudo_regret": "R",
    "dynamic_regret": "R C",
    "best_arm_pulls": "R C",
    **{f"traces.{name}": "R played" for name in ("instance", "cost", "arm", "winner", "steps")},
    "traces.probabilities": "R played N",
    "traces.arm_costs": "R played N",
    "traces.spent": "R played K",
}


def check_depth(content: Any) -> None:
    """Raise ``ValueError`` for JSON that is nested too deeply to be printed or compared."""
    level = [content]
    for _ in range(_DEEPEST):
        lists = (part.values() if isinstance(part, dict) else part for part in level)
        level = [part for parts in lists for part in parts if isinstance(part, dict | list)]
    if level:
        raise ValueError(f"it is nested more than {_DEEPEST} levels deep")


def check_entry(entry: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    """Raise ``ValueError`` unless the arrays agree with each other and with their entry."""
    is_replay = entry["kind"] == "replay"
    for key in ("table" if is_replay else "game", "settings", "timing", "provenance"):
        if not isinstance(entry[key], dict):
            raise ValueError(f"its {key} is not an object")
    checkpoints = arrays["checkpoints"]
    is_list = checkpoints.ndim == 1 and checkpoints.size > 0 and checkpoints.dtype.kind in "iu"
    if not is_list or checkpoints[0] < 1 or (checkpoints[1:] <= checkpoints[:-1]).any():
        raise ValueError("its checkpoints are not rising whole numbers")
    sizes = {"C": len(checkpoints), "played": int(checkpoints[-1])}
    sizes_by_method = {}
    if is_replay:
        sizes |= _table_sizes(entry["table"])
        candidates = entry["settings"].get("candidates", {})
        for place, method in enumerate(entry["methods"]):
            chosen_from = candidates.get(method["name"], ())
            sizes_by_method[f"method{place}"] = {
                "N": len(method["arms"]),
                "candidates": len(chosen_from),
            }
        if sizes["played"] > sizes["M"]:
            raise ValueError("it plays more instances than its table has")
    for name, values in arrays.items():
        owner, _, field = name.partition(".")
        axes = _AXES[field or owner].split()
        if values.dtype.kind not in "iuf" or values.ndim != len(axes):
            raise ValueError(f"{name} is not an array of numbers with the axes {' × '.join(axes)}")
        for axis, size in zip(axes, values.shape, strict=True):
            expected = sizes_by_method.get(owner, {}).get(axis) or sizes.setdefault(axis, size)
            if size != expected or (size == 0 and axis != "S"):
                raise ValueError(f"the shape {values.shape} of {name} does not fit the rest")
        if name.endswith("families") and not 0 <= values.min() <= values.max() < len(values):
            raise ValueError(f"{name} does not number the instances' families")


def _table_sizes(table: dict[str, Any]) -> dict[str, int]:
    sizes = {"M": table["instances"]}
    if "algorithm_names" in table:
        sizes["K"] = len(table["algorithm_names"])
        sizes["K+1"] = sizes["K"] + 1
    return sizes
