"""Make the runs behind docs/method/sign-expansion.md. `scripts/sign_tables.py` analyses them.

    python scripts/sign_runs.py runs/signs              # all studies
    python scripts/sign_runs.py runs/signs judging      # or those that are named

A run that is finished is not made again. The constants of the remainder were set on `tuning` and `large`,
and the points of `judging` and `others` had no say in them.
"""

import sys
from pathlib import Path

from hpcdual.cli.main import main

SMALL, MEDIUM, LARGE = "4x4x4x4", "4x6x6x6", "4x8x8x8"
SWEEPS = {SMALL: 30_000, MEDIUM: 15_000}

# Lattice, order, β, m, γ, μ_q. The sign is above 0.03, so that reweighting can be the judge.
TUNING = [
    (SMALL, 3, 3.0, 0.1, 1.0, 0.0),
    (SMALL, 5, 3.0, 0.1, 1.0, 0.0),
    (SMALL, 4, 3.0, 0.3, 1.0, 0.3),
    (SMALL, 4, 4.0, 0.5, 1.0, 0.0),
    (SMALL, 3, 4.5, 0.1, 1.0, 0.0),
    (SMALL, 3, 2.0, 0.1, 1.8, 0.28),
    (SMALL, 5, 2.0, 0.1, 1.8, 0.28),
    (SMALL, 2, 3.0, 0.2, 1.5, 0.42),
    (SMALL, 4, 2.0, 0.1, 1.4, 0.5),
    (SMALL, 3, 2.0, 0.1, 1.0, 0.7),
    (MEDIUM, 3, 2.0, 0.1, 1.0, 0.0),
    (MEDIUM, 5, 2.0, 0.2, 1.0, 0.2),
    (MEDIUM, 3, 1.0, 0.1, 1.6, 0.34),
    (MEDIUM, 2, 1.5, 0.1, 2.0, 0.25),
]
JUDGING = [
    (SMALL, 3, 3.5, 0.05, 1.0, 0.0),
    (SMALL, 3, 4.0, 0.3, 1.0, 0.2),
    (SMALL, 3, 2.5, 0.2, 1.2, 0.4),
    (SMALL, 3, 3.0, 0.1, 2.0, 0.1),
    (SMALL, 3, 2.5, 0.3, 1.6, 0.4),
    (SMALL, 3, 1.5, 0.05, 1.5, 0.37),
    (SMALL, 3, 2.0, 0.2, 1.3, 0.65),
    (SMALL, 3, 3.0, 1.0, 1.8, 0.5),
    (SMALL, 2, 4.0, 0.1, 1.4, 0.3),
    (SMALL, 2, 2.0, 0.1, 1.6, 0.34),
    (SMALL, 2, 2.5, 0.5, 1.0, 0.9),
    (SMALL, 1, 3.0, 0.1, 1.7, 0.3),
    (SMALL, 4, 2.5, 0.05, 1.0, 0.0),
    (SMALL, 4, 3.0, 0.1, 1.0, 0.3),
    (SMALL, 4, 3.5, 0.5, 1.3, 0.0),
    (SMALL, 4, 2.0, 0.3, 2.0, 0.3),
    (SMALL, 4, 1.5, 0.1, 1.6, 0.34),
    (SMALL, 4, 4.0, 1.0, 1.0, 0.5),
    (SMALL, 5, 2.5, 0.1, 1.0, 0.2),
    (SMALL, 5, 3.5, 0.5, 1.0, 0.0),
    (SMALL, 5, 3.0, 0.3, 1.5, 0.1),
    (SMALL, 5, 1.5, 0.2, 1.6, 0.42),
    (SMALL, 5, 2.0, 0.05, 2.0, 0.15),
    (SMALL, 5, 2.5, 0.5, 1.4, 0.7),
    (MEDIUM, 3, 2.5, 0.2, 1.0, 0.0),
    (MEDIUM, 3, 3.0, 0.5, 1.0, 0.3),
    (MEDIUM, 3, 2.0, 0.05, 1.4, 0.2),
    (MEDIUM, 3, 1.2, 0.1, 1.8, 0.3),
    (MEDIUM, 3, 1.0, 0.2, 1.4, 0.55),
    (MEDIUM, 2, 1.3, 0.3, 1.7, 0.35),
    (MEDIUM, 2, 3.0, 0.1, 1.2, 0.3),
    (MEDIUM, 4, 2.0, 0.1, 1.0, 0.0),
    (MEDIUM, 4, 2.5, 0.5, 1.2, 0.2),
    (MEDIUM, 4, 1.0, 0.1, 2.0, 0.23),
    (MEDIUM, 5, 1.8, 0.1, 1.0, 0.4),
    (MEDIUM, 5, 1.0, 0.3, 1.8, 0.4),
]
# Other groups, dimensions and options. The group, then as above, and further flags.
OTHERS = [
    ("U1", "4x16x16", 3, 0.5, 0.2, 1.0, 0.0, ""),
    ("U2", SMALL, 3, 2.0, 0.1, 1.0, 0.0, ""),
    ("U3", "4x12x12", 3, 4.5, 0.1, 1.0, 0.0, "--expansion taylor"),
    ("U3", SMALL, 3, 4.5, 0.0, 1.0, 0.0, ""),
    ("SU2", SMALL, 3, 0.35, 0.1, 1.0, 0.2, ""),
    ("SU2", "4x8x8", 3, 0.75, 0.2, 1.0, 0.0, ""),
    ("SU2", "8x32", 3, 0.55, 0.1, 1.0, 0.3, ""),
    ("SU4", SMALL, 3, 8.0, 0.1, 1.0, 0.3, ""),
    ("SU3", "8x64", 3, 5.0, 0.1, 1.0, 0.5, ""),
    ("SU3", "4x128", 4, 3.8, 0.1, 1.0, 0.0, ""),
    ("SU3", "4x64", 0, 0.0, 0.1, 0.8, 0.6, ""),
    ("SU3", "4x12x12", 3, 2.4, 0.1, 1.0, 0.3, "--boundary periodic,antiperiodic,periodic"),
    ("SU3", SMALL, 3, 3.0, 0.0, 1.0, 0.0, ""),
    ("SU3", SMALL, 3, 3.0, 0.05, 1.2, 0.2, "--worm on"),
    ("SU3", "4x8x8", 3, 3.5, 0.1, 1.0, 0.2, "--polyakov"),
    ("SU3", "4x8x8", 3, 4.0, 0.1, 1.0, 0.0, "--doi contracted"),
    ("SU3", SMALL, 4, 3.0, 0.2, 1.0, 0.1, "--truncation bubble"),
    ("SU3", "2x6x6x6", 3, 2.0, 0.1, 1.0, 0.4, ""),
]


def flags(lattice: str, order: int, beta: float, mass: float, gamma: float, mu_q: float) -> str:
    return f"--lattice {lattice} --order {order} --beta {beta} --mass {mass} --gamma {gamma} --mu-q {mu_q}"


def against_reweighting(points: list[tuple], first_seed: int) -> dict[str, str]:
    return {
        f"point-{number:02}": f"{flags(*point)} --sweeps {SWEEPS[point[0]]} --seed {first_seed + number}"
        + " --start saturated" * (point[4] * point[5] > 0.68)
        for number, point in enumerate(points)
    }


STUDIES = {
    "tuning": against_reweighting(TUNING, 100),
    "judging": against_reweighting(JUDGING, 200),
    "others": {
        f"point-{number:02}": f"--group {group} {flags(*point)} {more} --sweeps 20000 --seed {300 + number}"
        for number, (group, *point, more) in enumerate(OTHERS)
    },
    "large": {
        "order-5": f"{flags(LARGE, 5, 3, 0.1, 1, 0)} --sweeps 100000",
        "order-3": f"{flags(LARGE, 3, 3, 0.1, 1, 0)} --sweeps 40000",
        "order-3-16": f"{flags('4x16x16x16', 3, 3, 0.1, 1, 0)} --sweeps 10000",
        "dense-16": f"{flags('4x16x16x16', 3, 2, 0.1, 1.8, 0.28)} --sweeps 10000",
    },
    "transition": {
        "mu-c": f"{flags(LARGE, 3, 1, 0.1, 1.6, 0.337)} --multicanonical on --windows 8 --replicas 8 "
        "--start saturated --thermalization 5000 --sweeps 50000 --measure-every 2"
    },
}


def make_runs(folder: Path, studies: list[str]) -> None:
    for study in studies or STUDIES:
        for name, own in STUDIES[study].items():
            words = f"run --group SU3 --sign-expansion on --thermalization 1000 --seed 1 {own}".split()
            if status := main([*words, "--output", str(folder / study / name)]):
                sys.exit(status)


if __name__ == "__main__":
    make_runs(Path(sys.argv[1]), sys.argv[2:])
