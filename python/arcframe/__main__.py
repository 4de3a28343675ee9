"""The `arcframe` command."""

import signal
import sys

from ._core import command_line


def main() -> int:
    # Python's own handler would hold Ctrl-C back until the run ends.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return command_line(["arcframe", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
