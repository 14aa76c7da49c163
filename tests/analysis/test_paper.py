"""The commands of `make paper`, shrunk by flags and run in this process."""

import csv
import runpy
import shlex
import subprocess
from pathlib import Path

import pytest

from hpcdual.analysis import read_scan
from hpcdual.analysis.paper_comparisons import cut_at, plot_cases, plot_expansions, read_case
from hpcdual.analysis.paper_counts import plot_signs, read_counts
from hpcdual.errors import InputError
from hpcdual.exact import enumerate_partition_function
from hpcdual.groups.gauge_group import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.theory import Couplings, Theory
from tests.launch import ROOT, call_hpcdual
from tests.reference import load

CHAIN = ["--lattice", "2x2", "--beta", "0.25 0.5", "--mass", 0.5, "--thermalization", 50, "--sweeps", 600]
SHRINK = {"enumerate": ["--order", 4], "count": ["--order", 2], "hmc": CHAIN, "run": CHAIN}
FEWER = [
    "PAPER_UNITARY=U2_2x2",
    "PAPER_SPECIAL=SU2_2x2",
    "PAPER_DUAL=paper-dual-taylor_1 paper-dual-character_2",
]
SIGMAS = 4

pytestmark = pytest.mark.validate


def script(name, *words):
    return runpy.run_path(ROOT / "analysis" / name)["main"](list(map(str, words)))


def table(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def commands(folder, *variables):
    make = ["make", "--dry-run", "--silent", "--old-file=setup", "paper", f"PAPER={folder}"]
    make += [f"PAPER_INPUTS={ROOT}/inputs/paper", *variables]
    printed = subprocess.run(make, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    return [shlex.split(line) for line in printed.splitlines()]


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (folder / "counts").mkdir()
    for program, name, *words in commands(folder, *FEWER):
        if program.endswith("python"):
            assert script(Path(name).name, *words) == 0
        elif name == "count":
            printed = call_hpcdual(name, *words[: words.index(">")], *SHRINK[name]).stdout
            Path(words[-1]).write_text(printed)
        elif program.endswith("hpcdual"):
            call_hpcdual(name, *words, *SHRINK[name])
    return folder


def test_every_figure_comes_as_pdf_and_png_and_is_in_the_docs(paper):
    names = sorted(path.name for path in (paper / "figures").glob("*.png"))
    assert names == ["paper-4d.png", "paper-signs.png", "paper-su.png", "paper-u.png"]
    for name in names:
        assert (paper / "figures" / name).with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        assert (ROOT / "docs" / "figures" / name).is_file()


def test_the_tables_are_the_recomputed_ones(paper):
    for number, name in ((1, "configurations_2x2"), (2, "tensor_elements_2d")):
        rows = table(paper / "figures" / f"paper-table-{number}.csv")
        for group, counts in load("counts")[name]["recomputed"].items():
            assert [int(row[group]) for row in rows] == counts[:3]


def test_the_polynomials_meet_the_hmc_points_at_small_beta(paper):
    rows = table(paper / "figures" / "paper-u.csv") + table(paper / "figures" / "paper-su.csv")
    assert len(rows) == 8
    for row in rows:
        assert float(row["error"]) < 0.05
        assert abs(float(row["value"]) - float(row["exact"])) < SIGMAS * float(row["error"])


def test_each_curve_is_the_enumeration_of_its_own_order(paper):
    case = read_case(paper / "2d" / "SU2_2x2")
    lattice = Lattice((2, 2), ("periodic", "periodic"))
    z = enumerate_partition_function(Theory(Group.parse("SU2"), lattice, "taylor", 2, "total"))
    assert cut_at(case.polynomials[-1], 2).coefficients() == z.coefficients()
    for axes, name in zip(plot_cases([case]).axes, ("plaquette", "condensate"), strict=True):
        (line,) = [line for line in axes.lines if "order 2" in line.get_label()]
        beta, value = line.get_xydata()[-1]
        assert value == pytest.approx(z.observables(Couplings(beta, beta, 0.5))[name])
    with pytest.raises(InputError, match="orders 0 to 2"):
        cut_at(z, 3)


def test_each_panel_shows_its_own_sign(paper):
    counts = read_counts(*(paper / "counts").glob("SU*.json"))
    su2, su3 = (counts[group].signs for group in ("SU2", "SU3"))
    plain, dense = su3.average_signs(4, 0.5), su3.average_signs(4, 0.5, mu_q=0.2)
    wanted = su2.average_signs(4, 0.5).sampled, plain.contracted, plain.sampled, dense.sampled
    drawn = [axes.lines[0].get_ydata()[-1] for axes in plot_signs(counts, [0.5], mu_b=0.6).axes]
    assert drawn == pytest.approx(list(map(float, wanted)))
    assert len(set(drawn)) == 4


def test_taylor_stands_beside_character(paper):
    scan = read_scan(paper / "4d", mixed=True)
    for axes, expansion in zip(plot_expansions(scan).axes[:2], ("taylor", "character"), strict=True):
        own = [point for point in scan.points if point.parameters.get("expansion", expansion) == expansion]
        drawn = sorted(value for bars in axes.containers for value in bars[0].get_ydata())
        assert axes.get_title() == expansion
        assert drawn == sorted(point.observables["plaquette"].value for point in own)


def test_wrong_files_are_refused_by_name(paper, tmp_path, capsys):
    su2, out = paper / "counts" / "SU2.json", tmp_path / "out"
    (tmp_path / "cut.json").write_bytes(su2.read_bytes()[:200])
    (tmp_path / "other.json").write_text(
        (paper / "counts" / "SU3.json").read_text().replace('"per', '"antiper')
    )
    for name, paths, message in (
        ("paper_counts.py", [su2], "counts of SU3"),
        ("paper_counts.py", [su2, su2], "given twice"),
        ("paper_counts.py", [tmp_path / "cut.json"], "cut.json is no complete output"),
        ("paper_counts.py", [su2, tmp_path / "other.json"], "differ in lattice, boundary or order"),
        ("paper_2d.py", [tmp_path], "exact.h5"),
        ("paper_4d.py", [paper / "4d" / "taylor_1"], "no run with expansion = character"),
    ):
        assert script(name, *paths, "--output", out) == 2
        assert message in capsys.readouterr().err
