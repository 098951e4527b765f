"""The `gossip` command: argument parsing and printing. Heavy imports wait until a command runs."""

import gc
import logging
import sys

from gossip.cli.commands import app
from gossip.cli.terminal import BAD_INPUT, NOT_CONVERGED, Notices, say
from gossip.core import engines
from gossip.core.errors import ClusterError, InputError


def _loads_first(words: list[str]) -> list[str]:
    """`--load FILE` belongs to no command, and may also be written after one."""
    loads = {place + k for place, word in enumerate(words[:-1]) if word == "--load" for k in (0, 1)}
    return [words[place] for place in sorted(range(len(words)), key=lambda place: place not in loads)]


def main() -> None:
    # Imports make a million objects that live to the end. Searching them for cycles, on the way in and
    # again at exit, would take a fifth of a short run.
    gc.set_threshold(200_000)
    engines.IS_COMMAND = True
    for name in ("gossip", "graphs"):
        logging.getLogger(name).handlers = [Notices()]
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a label need not fit the terminal's encoding
    try:
        app(_loads_first(sys.argv[1:]), prog_name="gossip")
    except InputError as error:
        say(f"error: {error}")
        sys.exit(BAD_INPUT)
    except ClusterError as error:
        say(f"error: {error}")
        sys.exit(NOT_CONVERGED)
    except MemoryError:
        say("error: there is not enough memory for this input")
        sys.exit(BAD_INPUT)
    finally:
        gc.freeze()
