"""The `fieldwalk` command."""

import signal
import sys

from . import _native
from ._files import program


def main() -> int:
    """Carries out this process's command line, and gives the exit status."""
    # Python's handler would only set a flag that nothing looks at until the command is over.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["fieldwalk", *sys.argv[1:]], program())


if __name__ == "__main__":
    sys.exit(main())
