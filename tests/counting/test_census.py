import json
import math
from itertools import product

import pytest

from hpcdual.counting import Census
from hpcdual.errors import InputError
from hpcdual.groups import Group
from hpcdual.lattice.geometry import Lattice
from tests.counting.cases import census, polynomials
from tests.launch import run_python
from tests.marks import quick
from tests.reference import exact_terms, load

UNITARY = ["U1", "U2", "U3"]
slow = pytest.mark.validate


@pytest.mark.parametrize(
    ("group", "order"),
    [
        *((group, 4) for group in UNITARY),
        *(pytest.param(group, 5, marks=slow) for group in ("SU2", "SU3", *UNITARY)),
    ],
)
def test_counts_equal_the_recomputed_tables(group, order):
    tables, found = load("counts"), census(group, order)
    assert found.elements() == tables["tensor_elements_2d"]["recomputed"][group][: order + 1]
    assert found.configurations() == tables["configurations_2x2"]["recomputed"][group][: order + 1]


@pytest.mark.parametrize(
    ("group", "shape", "order", "basis"),
    quick(
        [
            *((group, (2, 2), 5, "paper") for group in ("SU2", "SU3")),
            ("U3", (2, 2), 3, "paper"),
            *((group, (2, 2), 3, "minimal") for group in ("U1", "U3", "SU2", "SU3")),
            *(("U1", shape, 1, basis) for shape in ((4, 4), (2, 2, 2)) for basis in ("paper", "minimal")),
            pytest.param("U3", (2, 2), 5, "paper", marks=slow),
            *(pytest.param(group, (2, 2), 5, "minimal", marks=slow) for group in ("U3", "SU2", "SU3")),
            *(pytest.param("U1", shape, 2, "paper", marks=slow) for shape in ((4, 4), (2, 2, 2))),
        ],
        2,
        3,
        4,
        5,
        6,
        7,
        8,
        9,
        10,
    ),
)
def test_the_signed_sum_is_the_exact_partition_function(group, shape, order, basis):
    exact = exact_terms(f"z_{group}_{'x'.join(map(str, shape))}", order)
    assert polynomials(group, order, basis, shape).signed == pytest.approx(exact, rel=1e-12)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("group", "shape", "order"),
    [("SU2", (2, 2), 3), ("SU3", (2, 2), 3), ("SU4", (2, 2), 1), ("SU2", (2, 4), 0)],
)
def test_only_the_sampled_sum_depends_on_the_basis(group, shape, order):
    paper, minimal = (polynomials(group, order, basis, shape) for basis in ("paper", "minimal"))
    assert minimal.signed == pytest.approx(paper.signed, rel=1e-12)
    assert minimal.contracted == pytest.approx(paper.contracted, rel=1e-12)
    for sums in paper, minimal:
        for powers, contracted in sums.contracted.items():
            assert abs(sums.signed.get(powers, 0)) - 1e-9 <= contracted <= sums.sampled[powers] + 1e-9


@pytest.mark.parametrize("basis", ["paper", "minimal"])
@pytest.mark.parametrize("dimension", [2, 3, 4])
def test_strong_coupling_vertices_are_dimers_or_a_baryon_line(dimension, basis):
    legs = 2 * dimension
    assert census("SU3", 0, basis, (2,) * dimension).elements() == [
        math.comb(legs + 3, 3) + legs * (legs - 1)
    ]


def test_configurations_of_a_long_lattice_equal_a_walk_over_dimers():
    sites = list(product(range(2), range(4)))
    links = [((t, x), ((t + dt) % 2, (x + 1 - dt) % 4)) for t, x in sites for dt in (0, 1)]

    def fillings(links, room):
        if not links:
            return 1
        (a, b), rest = links[0], links[1:]
        counts = range(min(room[a], room[b]) + 1)
        return sum(fillings(rest, room | {a: room[a] - k, b: room[b] - k}) for k in counts)

    assert census("U2", 0, "minimal", (2, 4)).configurations() == [fillings(links, dict.fromkeys(sites, 2))]


@pytest.mark.validate
def test_results_are_the_same_bit_for_bit_on_three_ranks_and_a_refusal_reaches_all():
    code = """
        import json
        from hpcdual.counting import Census
        from hpcdual.errors import InputError
        from hpcdual.groups import Group
        from hpcdual.lattice.geometry import Lattice
        from hpcdual.parallel import world

        comm, refused = world(), False
        census = Census(Group(3, True), Lattice((2, 2)), 2, "paper", comm=comm)
        found = [census.elements(), census.configurations(), census.signs().to_json()]
        try:  # order 0 is one task, which only rank 0 sees
            Census(Group(3, True), Lattice((2, 2)), 0, "paper", comm=comm, max_memory=100).signs()
        except InputError:
            refused = True
        results = comm.gather([*found, refused])
        if comm.rank == 0:
            print(json.dumps(results))
    """
    alone = census("SU3", 2)
    expected = [alone.elements(), alone.configurations(), alone.signs().to_json(), True]
    assert json.loads(run_python(code, ranks=3, timeout=120).stdout) == [expected] * 3


@pytest.mark.parametrize(
    ("group", "shape", "order", "basis", "cause"),
    [
        ("SU3", (2, 2), 1, "young", "unknown basis"),
        ("SU3", (2, 2), -1, "paper", "negative"),
        ("SU8", (2, 2), 0, "paper", "too large for SU8"),
        ("SU3", (4, 4, 4, 4), 0, "paper", "64 sites"),
        ("U1", (8, 8), 5, "paper", "patterns"),
        ("SU3", (4, 4), 0, "paper", "GB"),
    ],
)
def test_what_cannot_be_counted_is_refused(group, shape, order, basis, cause):
    with pytest.raises(InputError, match=cause):
        Census(Group.parse(group), Lattice(shape), order, basis, max_memory=2**20).configurations()
