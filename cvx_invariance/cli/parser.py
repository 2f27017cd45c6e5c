"""The command line: its arguments, its errors and its exit status."""

import argparse
import io
import math
import re
import sys
from collections.abc import Callable, Sequence

from .. import __version__
from .._display import worded_by
from ..errors import InputError, NumericalError
from .arguments import as_flags
from .commands import check, demo, design, export, inspect, verify
from .report import complain


def _interval(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not LOW:HIGH, such as -5:5") from None
    if (math.isnan(low + high) and (low, high) != (-math.inf, math.inf)) or low >= high:
        raise argparse.ArgumentTypeError(f"in {text.strip()!r}, LOW must be below HIGH")
    return low, high


def _add_reading(add: Callable[..., object]) -> None:
    """The flags that say how a log is read."""
    add("--states", "--outputs", nargs="+", metavar="COLUMN", help="the measured signals: names, or positions from 0")
    add("--inputs", nargs="+", metavar="COLUMN")
    add("--disturbances", nargs="+", metavar="COLUMN", help="signals that act on the plant, and are read but not set")
    add("--time", metavar="COLUMN", help="the clock (default: the column of timestamps, or the one named time or t)")
    add("--time-format", metavar="CODES", help="how its times are written, if that is unusual: '%%Y%%m%%d_%%H%%M%%S'")
    add("--no-time", action="store_true", help="no column is the clock, so gaps and the rows' order are not checked")
    add("--period", metavar="TIME", help="put the signals on an even clock: a number in the time's unit, or as 10min")
    add("--on-change", nargs="+", metavar="COLUMN", help="with --period: signals logged only when they changed")
    add("--resolution", nargs="+", type=float, metavar="STEP", help="one step, or two (states, inputs); 0 is exact")
    add("--sheet", help="the sheet of a workbook")


def _add_log(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="logs; or, without --states, U0, X0 and X1")
    add = parser.add_argument_group("the log").add_argument
    _add_reading(add)
    add("--disturbance-limits", nargs="+", type=_interval, metavar="LOW:HIGH", help="their range (default: as logged)")
    add(
        "--pace",
        nargs="+",
        type=float,
        metavar="CHANGE",
        help="their largest change in a step; with --auto, in a sample",
    )
    add("--every", type=int, metavar="K", help="make one step of K samples, over which the input was held")
    add("--past", nargs="+", type=int, metavar="STEPS", help="earlier outputs and earlier inputs to keep in the state")
    add(
        "--memory",
        type=float,
        metavar="A",
        help="make each earlier value a lag that keeps this share, from 0 to below 1",
    )
    add(
        "--outliers",
        type=float,
        metavar="COUNT",
        help="leave out up to this many outliers, or this fraction of the rows",
    )
    add("--without", nargs="+", metavar="ROW", help="leave out these lines of the log; with several logs, as RUN:LINE")
    add("--unheld", action="store_true", help="also use the steps over which the input moved")
    add("--terms", type=int, metavar="K", help="with --unheld: keep only K Legendre terms of those moves")
    add("--affine", action="store_true", help="allow a constant term (an operating point other than 0 does too)")


def _add_verdict(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("doubts").add_argument
    add("--accept", nargs="+", action="extend", metavar="NAME", help="vouch for these doubts, such as two-levels-only")
    add("--strict", action="store_true", help="fail also on the assumptions that the log did not test")


def _add_specification(parser: argparse.ArgumentParser, required: bool) -> None:
    add = parser.add_argument_group("limits and noise, in physical units; one value may stand for all").add_argument
    add("--state-limits", nargs="+", type=_interval, metavar="LOW:HIGH", required=required)
    add("--input-limits", nargs="+", type=_interval, metavar="LOW:HIGH")
    add("--state-point", nargs="+", type=float, metavar="X", help="the operating point (default: the middle)")
    add("--input-point", nargs="+", type=float, metavar="U")
    add("--noise", nargs="+", metavar="BOUND", help="a bound on each state's disturbance per step, or 'auto'")
    add("--margin", type=float, help="what --noise auto multiplies the least bound by (default: for --risk 0.01)")
    add("--risk", type=float, help="raise that margin until the bound is too small with at most this chance")
    add(
        "--lam",
        type=float,
        help="the level to meet (default: the least; 0.99 with --find-set or --ellipsoid, 1 with --any-law)",
    )
    _add_verdict(parser)
    add = parser.add_argument_group("output; a run that is not certified replaces no file").add_argument
    add("--json", metavar="FILE", help="save the result")
    add("--plot", metavar="FILE", help="save a picture (.png, .svg or .pdf)")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cvx-invariance",
        description="From one logged experiment to a gain that provably keeps the plant within its limits.",
        epilog="Exit status: 0 certified (for inspect: informative; for check: proven), 1 not, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[[argparse.Namespace], bool], text: str) -> argparse.ArgumentParser:
        made = commands.add_parser(run.__name__, help=text, description=text, epilog=parser.epilog)
        made.set_defaults(run=run)
        return made

    showing = command(demo, "the paper's example from data, beside the published figures")
    showing.add_argument("--plot", metavar="FILE", help="save a picture")
    showing.add_argument("--log", metavar="FILE", help="save a simulated heater log, to try the other commands on")
    _add_log(command(inspect, "report what a log can support"))
    designing = command(design, "find a certified gain")
    _add_log(designing)
    _add_specification(designing, required=True)
    designing.add_argument("--auto", action="store_true", help="choose the point, step, history and noise bound too")
    designing.add_argument(
        "--prefer",
        choices=("fast", "tight", "wide"),
        help="with --auto: the shortest step, the narrowest band, or the widest range of set points",
    )
    designing.add_argument(
        "--nearest", metavar="FILE", help="with --auto: without a law, save the one for wider limits"
    )
    designing.add_argument(
        "--rate",
        nargs="+",
        type=float,
        metavar="CHANGE",
        help="with --auto, --find-set or --any-law: the largest change of each input from one step to the next",
    )
    designing.add_argument("--find-set", action="store_true", help="search for a set within the state limits")
    designing.add_argument("--any-law", action="store_true", help="search for the largest set that any law can keep")
    designing.add_argument("--ellipsoid", action="store_true", help="find the largest invariant ellipsoid")
    designing.add_argument(
        "--method",
        help="auto (default), exact, box or paper; without noise also dual or vertex; with --ellipsoid, rows or energy",
    )
    designing.add_argument("--solver", help="any installed CVXPY solver (default: HIGHS; CLARABEL for an ellipsoid)")
    designing.add_argument("--time-limit", type=float, metavar="SECONDS", help="stop then, with the best law so far")
    designing.add_argument("--proof", metavar="FILE", help="save a proof, which check confirms in exact arithmetic")
    checking = command(verify, "check a gain against a log")
    _add_log(checking)
    _add_specification(checking, required=False)
    checking.add_argument("--gain", nargs="+", required=True, help="a saved result, or K's entries row by row")
    checking.add_argument("--offset", nargs="+", type=float, metavar="K0", help="k0, for a gain given by entries")
    exporting = command(export, "write a saved linear law, or its safety filter, as one C99 file")
    exporting.add_argument("result", metavar="FILE", help="a result that --json saved")
    exporting.add_argument("-o", "--output", metavar="FILE", help="the C file (default: standard output)")
    exporting.add_argument("--name", help="what its identifiers start with (law; with --filter, guard)")
    _add_verdict(exporting)
    add = exporting.add_argument_group("the safety filter; the log's columns are by default the result's").add_argument
    add("--filter", dest="files", nargs="+", metavar="LOG", help="export the filter, for the log that gave the result")
    _add_reading(add)
    proving = command(check, "check a proof in exact arithmetic")
    proving.add_argument("proof", metavar="FILE", help="a proof that --proof saved")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``cvx-invariance`` and return its exit status."""
    # argparse would take -5:5 and -1e3 for flags; with a space in front they are values.
    words = [re.sub(r"^(?=-([\d.]|inf))", " ", word) for word in (sys.argv[1:] if argv is None else argv)]
    arguments = _parser().parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with worded_by(as_flags):
            return 0 if arguments.run(arguments) else 1
    except (InputError, NumericalError, MemoryError) as error:
        complain(f"error: {str(error) or 'out of memory'}")
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
