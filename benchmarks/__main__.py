"""python -m benchmarks [--runs N] [PART...] prints each figure's median and range."""

import argparse
import logging
from collections import defaultdict
from statistics import median

from benchmarks import age, archive, month, pages, scale

PARTS = {
    part.__name__: part
    for part in (
        *(month.month, month.corrections, month.settle, month.hourly, age.registers, age.roster),
        archive.archived,
        *(scale.order, scale.tenfold, scale.million, scale.accounts, scale.cluster, pages.pages),
    )
}


def _shown(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - PARTS.keys():
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    logging.disable(logging.CRITICAL)
    for name in arguments.parts or PARTS:
        found = defaultdict(list)
        for _ in range(arguments.runs):
            for measure, value, unit in PARTS[name]():
                found[measure, unit].append(value)
        for (measure, unit), values in found.items():
            spread = f"({_shown(min(values))} to {_shown(max(values))})"
            print(f"{measure:<72}{_shown(median(values))} {unit} {spread}", flush=True)


if __name__ == "__main__":
    main()
