"""The command line. A command is a module with ``add_to(commands)`` and ``run(arguments)``.

Commands import what they need inside ``run``, so that ``--help`` answers at once. They report
bad input by raising ValueError or OSError, which `main` turns into one line and status 2.
"""

import argparse
import io
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import krylovreg
from krylovreg.cli import book, deblur, reproduce, solve

COMMANDS = (solve, deblur, book, reproduce)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See {self.prog} --help.\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, or 1 if it failed, 2 for bad input and 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Not every locale has Greek letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    parser = _Parser(prog="krylovreg", description="LSQR and Golub-Kahan regularization.")
    parser.add_argument("--version", action="version", version=krylovreg.__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.add_to(commands).set_defaults(run=command.run)
    arguments = parser.parse_args(argv)
    try:
        return arguments.run(arguments)
    except (ValueError, OSError, ModuleNotFoundError) as error:
        print("krylovreg:", *str(error).split(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\nkrylovreg: interrupted.", file=sys.stderr)
        return 130
