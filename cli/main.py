"""The entry point."""

import gc
import sys

from cyclopts import CycloptsError

from . import console
from .commands import app


def main() -> None:
    gc.set_threshold(50_000)  # imports make many lasting objects, which frequent collections search in vain
    with console.failures_as_messages("--json" in sys.argv, usage=CycloptsError):
        command, bound, _ = app.parse_args(sys.argv[1:], exit_on_error=False, print_error=False)
        sys.exit(command(*bound.args, **bound.kwargs) or 0)
