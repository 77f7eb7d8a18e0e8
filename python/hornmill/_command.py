"""The `hornmill` command that the wheel installs."""

import signal
import sys

from ._build import native


def main() -> int:
    # Python's handler would hold Ctrl-C back until the command had ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return native.run_command(["hornmill", *sys.argv[1:]])
