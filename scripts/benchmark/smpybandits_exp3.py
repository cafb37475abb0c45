"""Time SMPyBandits' Exp3. It runs in an environment of its own, and prints JSON.

python smpybandits_exp3.py LOSSES.npy BOUND GAMMA RUNS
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
        from SMPyBandits.Policies.Exp3 import Exp3
    losses, bound, gamma, runs = np.load(sys.argv[1]), *map(float, sys.argv[2:])
    np.random.seed(0)
    regrets, started = [], time.perf_counter()
    for _ in range(int(runs)):
        policy, paid = Exp3(losses.shape[1], gamma=gamma), 0.0
        policy.startGame()
        for row in np.random.permutation(losses).tolist():
            arm = policy.choice()
            policy.getReward(arm, 1 - row[arm] / bound)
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
