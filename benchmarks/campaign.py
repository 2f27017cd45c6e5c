"""Look for a false certificate among many random problems, and count the refusals."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest import mock

import pandas as pd
from tqdm import tqdm

from cvx_invariance.evidence.rounding import Resolution

from .cases import THIN, Case, draw
from .common import RESULTS, machine, print_table


def without_rounding_allowance():
    """A context in which the library takes every recorded value for exact."""
    return mock.patch.object(Resolution, "error", lambda self, values: 0 * values)


def run(seed):
    options = draw(seed)
    return {"seed": seed, **options, **vars(Case(seed, **options).outcome())}


def run_blind(seed):
    with without_rounding_allowance():
        return run(seed)


def summary(table):
    thin, short = table.experiment.isin(THIN), table.length < 20
    paper, clean = table.method == "paper", (table.noise == "none") & (table.rounding == "none")
    usual = ~thin & ~short & ~paper
    groups = {
        "all": table.seed >= 0,
        "20 or more spare samples, exact data": usual & clean,
        "20 or more spare samples, rounded or noisy": usual & ~clean,
        "at most 3 spare samples": ~thin & short & ~paper,
        '`method="paper"`': ~thin & paper,
        "thin: no dither, twin inputs, a stuck input": thin,
    }
    for name, chosen in groups.items():
        part = table[chosen]
        easy = part[part.room]
        refused = (easy.status != "certified").sum()
        counts = [(part.status == status).sum() for status in ("certified", "infeasible", "unverified", "noisy")]
        yield (
            name,
            len(part),
            *counts,
            part.broken.sum(),
            f"{refused} of {len(easy)} ({refused / max(len(easy), 1):.1%})",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=6000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--no-allowance", action="store_true", help="switch the rounding allowance off")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.cases)
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        rows = pool.map(run_blind if arguments.no_allowance else run, seeds, chunksize=10)
        table = pd.DataFrame(tqdm(rows, total=len(seeds), disable=None))
    RESULTS.mkdir(exist_ok=True)
    table.to_csv(RESULTS / "campaign.csv", index=False)
    print(machine(), end="\n\n")
    header = (
        "cases",
        "count",
        "certified",
        "infeasible",
        "unverified",
        "`NoisyDataError`",
        "false",
        "refused despite room",
    )
    print_table(header, summary(table))
    return int(table.broken.any())


if __name__ == "__main__":
    sys.exit(main())
