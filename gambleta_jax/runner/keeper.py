"""A small process that runs one command at a time, and lets none of its processes outlive it.

It has a session of its own. Orders come as JSON on its standard input, each after its length, and
replies go out as lines of JSON.

When the input ends, as it does however its owner dies, it ends what is left and removes the
temporary files. On Linux it adopts orphans, so every process that the command starts stays below
it, to be timed, paused and reaped.
"""

from __future__ import annotations

import json
import os
import shutil
import signal
import sys
from contextlib import suppress
from typing import Any

from gambleta_jax.runner import system
from gambleta_jax.runner.tree import State, Tree


def main(scratch: str) -> None:
    """Answer each order: ``run``, which may also ``start`` a command, or ``stop``.

    Args:
        scratch: The temporary folder, which is removed if the keeper's owner has died.
    """
    system.adopt_orphans()
    for number in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(1))
    wakeup = _listen_for_children()
    tree = None
    try:
        while order := _next_order():
            if "start" in order:
                tree = Tree(order["start"], wakeup)
            if tree is None:  # it had ended by itself when the order to stop came
                _reply(state=State.STOPPED.value, wall=0.0)
                continue
            state, wall = tree.run(*order["run"]) if "run" in order else (State.STOPPED, 0.0)
            if state is not State.PAUSED:
                tree.close_output()
                if tree.has_overflowed:
                    state = State.OVERFLOW
            _reply(state=state.value, wall=wall, cpu=tree.cpu, status=tree.status)
            if state is not State.PAUSED:  # after the reply, so that no answer waits for it
                ending = tree
                tree = None
                is_runaway = state in (State.MEMOUT, State.OVERFLOW)
                ending.end(0 if is_runaway else order.get("grace", ending.grace))
        is_orphan = True
    except OSError as error:  # a full disk, or nobody listens any more
        is_orphan = isinstance(error, BrokenPipeError)
        with suppress(OSError):
            _reply(error=str(error))
    finally:
        if tree is not None:
            with suppress(OSError):
                tree.close_output()
            tree.end(tree.grace)
    if is_orphan:
        shutil.rmtree(scratch, ignore_errors=True)


def _reply(**facts: Any) -> None:
    os.write(1, json.dumps(facts).encode() + b"\n")


def _next_order() -> dict[str, Any] | None:
    """Read without a buffer, so that ``select`` sees an order that is waiting."""
    size = os.read(0, 8)
    data = b""
    while size and len(data) < int(size) and (more := os.read(0, int(size) - len(data))):
        data += more
    return json.loads(data) if size and len(data) == int(size) else None


def _listen_for_children() -> int:
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    return reading
