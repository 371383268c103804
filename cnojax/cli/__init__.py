"""The command line. Commands import JAX when they run, so that help and usage errors are quick."""

import io
import os
import sys
from collections.abc import Sequence

from cyclopts import CycloptsError

from cnojax.cli.application import app
from cnojax.cli.check import check
from cnojax.cli.fit import fit
from cnojax.cli.schedule import schedule
from cnojax.cli.solve import solve
from cnojax.cli.stage import stage
from cnojax.cli.study import study
from cnojax.cli.terminal import BAD_INPUT, tell

INTERRUPTED = 130
PIPE_CLOSED = 141

for place, command in enumerate((solve, study, check, fit, stage, schedule)):
    app.command(command, sort_key=place)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        status = app(arguments, exit_on_error=False, print_error=False)
        sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        tell("Interrupted.")
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes again as it exits, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (CycloptsError, ValueError, OSError) as error:
        tell(f"Error: {error}")
    except Exception as error:
        if os.environ.get("CNOJAX_DEBUG"):
            raise
        tell(f"Error: cnojax failed with {type(error).__name__}: {error}. CNOJAX_DEBUG=1 shows where.")
    return BAD_INPUT
