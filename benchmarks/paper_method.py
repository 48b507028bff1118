"""The paper's method beside the LP relaxation from HiGHS and the proved optimum.

python benchmarks/paper_method.py [CASE ...]
"""

import argparse

import numpy as np
from instances import load
from peers import highs_paper_model

import gpu_mclp


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["paper100"])
    settings = gpu_mclp.Settings(method="lagrangian")
    print("| case | seconds | most steps | bound above LP %, worst | plan below optimum %, worst |")
    print("|---|--:|--:|--:|--:|")
    for instance in map(load, parser.parse_args().cases):
        question = instance.problem, instance.budgets, instance.radii
        paper, best = (
            gpu_mclp.sweep(*question, settings=settings),
            gpu_mclp.sweep(*question).scenarios,
        )
        fits = np.flatnonzero(best["status"] == "optimal")
        relaxed = [
            highs_paper_model(
                instance.problem, best["budget"][k], best["radius"][k], relaxed=True
            ).bound
            for k in fits
        ]
        above = 100 * (paper.scenarios["upper_bound"][fits] / relaxed - 1)
        below = 100 * (1 - np.nan_to_num(paper.scenarios["covered"][fits]) / best["covered"][fits])
        steps = paper.lagrangian["steps"].max()
        print(
            f"| {instance.name} | {paper.solve_seconds:.1f} | {steps:,} | {above.max():.2f} |"
            f" {below.max():.2f} |"
        )


if __name__ == "__main__":
    main()
