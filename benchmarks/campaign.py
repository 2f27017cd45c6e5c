"""Look for a false certificate or a false "infeasible" among many random problems, and count the refusals."""

import argparse
import sys

import pandas as pd

from tests.campaign.audit import OUTCOMES, run, without_rounding_allowance
from tests.campaign.cases import THIN

from .common import RESULTS, in_parallel, machine, print_table


def run_blind(seed):
    with without_rounding_allowance():
        return run(seed)


def summary(table):
    logged, short = table.evidence.isin(["data", "known"]), table.length < 20
    thin, rich = logged & table.experiment.isin(THIN), logged & ~table.experiment.isin(THIN)
    paper, clean = table.method == "paper", (table.noise == "none") & (table.rounding == "none")
    usual = rich & ~short & ~paper
    groups = {
        "all": table.seed >= 0,
        "20 or more spare samples, exact data": usual & clean,
        "20 or more spare samples, rounded or noisy": usual & ~clean,
        "at most 3 spare samples": rich & short & ~paper,
        '`method="paper"`': rich & paper,
        "thin: no dither, twin inputs, a stuck input": thin,
        "families": table.evidence == "family",
        "histories, by `find_set`": table.evidence == "history",
        "minimal sets": table.evidence == "minimal",
        "any law: an input for each vertex": table.evidence == "any_law",
        "implicit sets, behind the filter": table.evidence == "implicit",
        "`PolytopicInvariance`": table.evidence == "template",
        "scheduled plants": table.evidence == "scheduled",
        "forward sets": table.evidence == "forward",
        "ellipsoids, by Clarabel and SCS": table.evidence == "ellipsoid",
        "an ellipsoid as D": table.evidence == "ball",
        "an energy bound": table.evidence == "energy",
        "Gaussian noise": table.evidence == "gaussian",
        "`plants_where`": table.evidence == "constrained",
        "another D in service": table.evidence == "other_in_service",
        "a noisy sensor": table.evidence == "sensor",
        "misleading logs": table.evidence == "misleading",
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
            f"{refused} of {len(easy)} ({refused / len(easy):.1%})" if len(easy) else "",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--no-allowance", action="store_true", help="switch the rounding allowance off")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.cases)
    table = pd.DataFrame(in_parallel(run_blind if arguments.no_allowance else run, seeds))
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
    print_table(OUTCOMES, [[(table.proof == each).sum() for each in OUTCOMES]])
    print_table(("claims of `infeasible`", "refuted"), [[table.claims.sum(), table.refuted.sum()]])
    return int(table.broken.any() or table.refuted.any())


if __name__ == "__main__":
    sys.exit(main())
