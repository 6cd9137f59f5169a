"""Runoff's speed as ratios to peers and floors in the same run: python -m benchmarks.speed [PART…]."""

import os
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import peers, pipeline, review
from benchmarks.timing import python

PARTS = {
    part.__name__: part
    for part in (
        *(peers.bootstrap, peers.mack, peers.growth, peers.command),
        *(pipeline.rows, pipeline.merge, pipeline.awkward, pipeline.parquet),
        *(pipeline.demo, pipeline.branches),
        review.review,
    )
}


def main() -> None:
    chosen = sys.argv[1:] or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        raise SystemExit(f"There is no part {unknown.pop()}. Choose from {', '.join(PARTS)}.")
    warnings.simplefilter("ignore")  # the peers' own
    print("| work | Runoff | against | result |\n|---|---|---|---|")
    with TemporaryDirectory() as scratch:
        os.environ.pop("PREFECT_API_URL", None)
        os.environ["PREFECT_HOME"] = str(Path(scratch, "prefect"))
        if any(PARTS[name].__module__ == pipeline.__name__ for name in chosen):
            python(pipeline.EMPTY_FLOW)  # so that no figure includes making Prefect's database
        for name in chosen:
            for cells in PARTS[name](Path(scratch)):
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
