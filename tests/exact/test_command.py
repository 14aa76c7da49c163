"""`hpcdual enumerate`, its file, and `hpcdual summary` on that file."""

import json
from fractions import Fraction

import h5py
import pytest

from hpcdual.counting import Census
from hpcdual.errors import InputError
from hpcdual.exact import evaluate_partition_function, read_enumeration, write_enumeration
from hpcdual.groups import Group
from hpcdual.lattice.geometry import Lattice
from hpcdual.storage import DamagedFile
from hpcdual.theory import Couplings
from tests.exact.cases import FOLDER, polynomial, theory
from tests.launch import NO_MPI, call_hpcdual, run_python
from tests.reference import exact_observables, exact_terms

FLAGS = ["--group=SU3", "--lattice=2x2", "--order=2"]


def values_of(point):
    return {name: entry["value"] for name, entry in point["observables"].items()}


def test_summary_evaluates_the_file_at_a_scan_of_couplings(tmp_path):
    output = tmp_path / "new" / "z.h5"
    call_hpcdual("enumerate", *FLAGS, "--output", output)
    printed = call_hpcdual("summary", output, "--beta=1", "--mass=0 0.2", "--mu-b=0.9", "--json").stdout
    for point, mass in zip(json.loads(printed)["points"], (0, 0.2), strict=True):
        expected = exact_observables("z_SU3_2x2", beta=1, mass=mass, mu_q=0.3, order=2)
        assert {name: values_of(point)[name] for name in expected} == pytest.approx(expected, rel=1e-12)
        at_zero = exact_observables("z_SU3_2x2", beta=0, mass=mass, mu_q=0.3)
        assert point["series"]["log_z"][1] == pytest.approx(4 * at_zero["plaquette"], rel=1e-12)
    assert "--beta and --mass" in call_hpcdual("summary", output, status=2).stderr


def test_floats_are_stored_for_any_beta(tmp_path):
    output, point = tmp_path / "z.h5", ["--mass=0.1", "--mu-q=0.2", "--gamma=1.1"]
    call_hpcdual("enumerate", *FLAGS, *point, "--beta=1", "--sign", "--polyakov", "--output", output)
    printed = call_hpcdual("summary", output, *point, "--beta=2", "--json").stdout
    couplings = Couplings(2, 2, 0.1, 0.2, 1.1)
    values = evaluate_partition_function(theory("SU3", "2x2", 2), couplings, polyakov=True, sign=True)
    assert values_of(json.loads(printed)) == pytest.approx(values.observables(couplings), rel=1e-13)
    assert "not computed" in call_hpcdual("summary", output, "--beta=1", "--mass=0.5", status=2).stderr


def test_without_output_or_couplings_the_terms_are_printed():
    lines = call_hpcdual("enumerate", *FLAGS, "--boundary=periodic,periodic").stdout.splitlines()
    rows = {tuple(map(int, row[:3])): Fraction(row[3]) for row in map(str.split, lines[3:])}
    assert rows == {key: c * (-1) ** abs(key[2]) for key, c in exact_terms("z_SU3_2x2", 2).items()}


def test_a_finished_output_is_left_alone_and_never_overwritten(tmp_path):
    output = tmp_path / "z.h5"
    call_hpcdual("enumerate", *FLAGS, "--output", output)
    content = output.read_bytes()
    assert "finished already" in call_hpcdual("enumerate", *FLAGS, "--output", output).stdout
    assert (
        "order = 2, not 1"
        in call_hpcdual("enumerate", *FLAGS[:2], "--order=1", "--output", output, status=2).stderr
    )
    assert output.read_bytes() == content
    output.write_text("notes")
    assert "choose another output" in call_hpcdual("enumerate", *FLAGS, "--output", output, status=2).stderr
    assert output.read_text() == "notes"


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--arithmetic=float"], "give --beta and --mass"),
        (["--sign", "--arithmetic=exact"], "not rational"),
        (["--isotropic", "--beta=1", "--mass=1", "--gamma=2"], "gamma = 1"),
        (["--output=."], "is a folder"),
        ([f"--output={__file__}/z.h5"], "cannot write output"),
        (["--max-memory=1k"], "max-memory is 1 KiB"),
    ],
)
def test_bad_input_is_refused_before_any_work(flags, cause):
    assert cause in call_hpcdual("enumerate", *FLAGS, *flags, status=2).stderr


@pytest.mark.parametrize(
    "case",
    [theory("U2", "2x2", 0, "character"), theory("U2", "2x2", 1, quarks=False), theory("SU2", "2x2x2", 1)],
)
def test_a_file_gives_back_what_was_written(tmp_path, case):
    couplings = Couplings(1, 2, 0.1, 0.2)
    z, values = polynomial(case, polyakov=True), evaluate_partition_function(case, couplings, polyakov=True)
    write_enumeration(tmp_path / "z.h5", z)
    write_enumeration(tmp_path / "values.h5", values)
    assert read_enumeration(tmp_path / "z.h5") == z
    assert read_enumeration(tmp_path / "values.h5").observables(couplings) == values.observables(couplings)


def test_a_changed_file_is_not_read(tmp_path):
    path = tmp_path / "z.h5"
    write_enumeration(path, polynomial(theory("SU3", "2x2", 0)))
    with h5py.File(path, "r+") as file:
        file["z/monomers"][0] += 2
    with pytest.raises(DamagedFile, match="checksum"):
        read_enumeration(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match="format version 2"):
        read_enumeration(path)


def test_files_of_format_1_are_read_without_numba_or_mpi():
    code = """
        import json, sys
        from hpcdual.exact import read_enumeration
        from hpcdual.theory import Couplings
        print(json.dumps([read_enumeration(p).observables(Couplings(1, 1, 0.1, 0.2)) for p in sys.argv[1:]]))
        assert "numba" not in sys.modules
    """
    paths = [FOLDER / "format-1" / name for name in ("exact.h5", "float.h5")]
    exact, floats = json.loads(run_python(code, *paths, env=NO_MPI).stdout)
    expected = exact_observables("z_SU3_2x2", beta=1, mass=0.1, mu_q=0.2, order=2)
    assert {name: exact[name] for name in expected} == pytest.approx(expected, rel=1e-12)
    signs = Census(Group(3, True), Lattice((2, 2)), 2).signs().average_signs(1, 0.1, 0.2)
    assert floats.pop("sign") == pytest.approx(signs.sampled, rel=1e-10)
    assert floats == pytest.approx(exact, rel=1e-12)
