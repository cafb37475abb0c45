"""Time one of SMPyBandits' policies. It runs in an environment of its own, and prints JSON.

python smpybandits_policy.py LOSSES.npy POLICY RUNS
"""

import contextlib
import importlib.metadata
import json
import sys
import time

import numpy as np


def main() -> None:
    """Drive the policy directly, which is faster than the library's evaluator."""
    with contextlib.redirect_stdout(sys.stderr):
        module = importlib.import_module(f"SMPyBandits.Policies.{sys.argv[2]}")
    losses = np.load(sys.argv[1])
    make = getattr(module, sys.argv[2])
    runs = sys.argv[3]
    np.random.seed(0)
    regrets = []
    started = time.perf_counter()
    for _ in range(int(runs)):
        policy = make(losses.shape[1])
        paid = 0.0
        policy.startGame()
        for row in np.random.permutation(losses).tolist():
            arm = policy.choice()
            policy.getReward(arm, 1 - row[arm])
            paid += row[arm]
        regrets.append(paid - losses.sum(axis=0).min())
    version = importlib.metadata.version("SMPyBandits")
    print(
        json.dumps(
            {"seconds": time.perf_counter() - started, "regrets": regrets, "version": version}
        )
    )


if __name__ == "__main__":
    main()
