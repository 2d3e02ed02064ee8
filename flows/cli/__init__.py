"""The `metasweep` command. Each module here holds a few commands, and imports the pipeline only inside them."""

import logging
import os
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from typing import NoReturn

from cyclopts import App, CycloptsError, Parameter

from ...pipeline.core.errors import InputError, RunError
from ...pipeline.stores.credentials import without_credentials
from . import comparison, data, jobs, results, serve, sheets, stores
from .console import warn

app = App(
    name="metasweep",
    help="Sweep and fit the scattering of metasurfaces. Start with: metasweep example zigzag demo",
    help_format="plaintext",
    version=lambda: version("metasweep"),
    default_parameter=Parameter(negative=()),
    suppress_keyboard_interrupt=False,
    result_action="return_value",
)
_MODULES = (jobs, stores, data, results, comparison, sheets, serve)
for order, command in enumerate(command for module in _MODULES for command in module.COMMANDS):
    app.command(command, sort_key=order)


def execute(arguments: Sequence[str]) -> int:
    """Runs a command line and returns its exit status: 0 done, 2 bad input, 1 anything else."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            status = app(list(arguments), exit_on_error=False, print_error=False)
        sys.stdout.flush()
        return int(status or 0)
    except (InputError, CycloptsError) as error:
        print(f"error: {without_credentials(str(error))}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has stopped reading
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (RunError, OSError) as error:
        print(f"error: {without_credentials(str(error))}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("stopped", file=sys.stderr)
        return 1


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows pipe may have a code page with no χ in it
            stream.reconfigure(errors="replace")
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # zarr leaves reads pending when one of them fails
    sys.exit(execute(sys.argv[1:]))
