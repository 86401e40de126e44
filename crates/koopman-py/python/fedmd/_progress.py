"""A line on long work, for someone who is watching."""

import sys
import threading


def _is_watched() -> bool:
    """Whether this is the thread of a terminal's or a notebook's user."""
    is_shown = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    return is_shown and threading.current_thread() is threading.main_thread()


def show(line: str) -> None:
    """Write a line over the last. An empty one clears it."""
    if _is_watched():
        print(f"\r{line:<48}\r", end="", file=sys.stderr, flush=True)
