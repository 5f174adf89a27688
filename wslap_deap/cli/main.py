"""The `wslap` command: run a subcommand, and turn what goes wrong into a message and an exit status."""

import argparse
import atexit
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Sequence
from importlib import import_module

from wslap_deap.cli.arguments import make_parser
from wslap_deap.common.errors import ProblemError, SolveError, StudyError

DONE, FAILED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_PLANNING_COMMANDS = ("example", "solve", "evaluate")  # the rest are in `study`
_COMPILING = "note: compiling for this machine, which takes some seconds; later runs reuse the result"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    from wslap_deap.common.warming import allow_second_process, before_compiling  # `--help` has ended by now

    arguments.owns_process = argv is None
    if argv is None and arguments.command in _PLANNING_COMMANDS:
        # The process is ours and short-lived: scanning imported libraries for garbage would take a quarter of it.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
        allow_second_process()
    if argv is None:
        before_compiling(lambda: print(_COMPILING, file=sys.stderr, flush=True))
    return run(arguments)


def run(arguments: argparse.Namespace) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not crash a narrow terminal encoding
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # as a scheduler stops a job
    try:
        module = import_module(".planning" if arguments.command in _PLANNING_COMMANDS else ".study", __package__)
        status: int = getattr(module, arguments.command)(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        hint = " Finished runs are stored, and the same command carries on." if arguments.command == "study" else ""
        return _stop(INTERRUPTED, f"Interrupted.{hint}")
    except (SolveError, StudyError) as error:
        return _stop(FAILED, f"error: {error}")
    except ProblemError as error:
        return _stop(BAD_INPUT, f"error: {error}")
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    except OSError as error:
        return _stop(FAILED, f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    return status


def _stop(status: int, message: str) -> int:
    print(message, file=sys.stderr)
    return status
