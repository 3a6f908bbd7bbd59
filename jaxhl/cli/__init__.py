"""The `jaxhl` command. Nothing heavy is imported until the arguments have been checked."""

import contextlib
import os
import sys
from collections.abc import Sequence

from jaxhl.cli import arguments, console, interrupts, paths
from jaxhl.cli.commands import COMMANDS

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        # With arguments of its own, the caller is a program that must outlive an interrupt.
        with interrupts.at_once() if argv is None else contextlib.nullcontext():
            status = _run(argv)
        if sys.stdout is not None:
            sys.stdout.flush()
        return status
    except KeyboardInterrupt:
        return interrupts.STATUS
    except BrokenPipeError:
        _abandon_output()
        return 141
    except (ValueError, OSError, ImportError, MemoryError) as error:
        if isinstance(error, OSError) and error.filename is None:
            _abandon_output()
        console.say(f"error: {_cause(error)}")
        return 2


def _run(argv: Sequence[str] | None) -> int:
    try:
        args = arguments.parse(argv)
    except SystemExit:  # --help and --version; a usage error is a ValueError
        return 0
    paths.check(args)
    with console.warnings_as_lines():
        COMMANDS[args.command].run(args)
    return 0


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return error.strerror if error.filename is None else f"{error.filename}: {error.strerror}"
    return str(error) or ("Out of memory." if isinstance(error, MemoryError) else repr(error))


def _abandon_output() -> None:
    """If standard output is what failed, keep Python from failing on it again at exit."""
    try:
        if sys.stdout is not None:
            sys.stdout.flush()
    except OSError:
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
