import pytest

from hpcdual.errors import InputError
from hpcdual.production.rank_groups import choose_group_size

SIZES = {1, 2, 4, 8}


@pytest.mark.parametrize(
    ("ranks", "chains", "left", "size"),
    [
        (8, 1, 1, 8),
        (8, 8, 8, 1),
        (8, 2, 2, 4),
        (8, 3, 3, 8),
        (6, 3, 3, 2),
        (8, 8, 1, 8),
        (3, 3, 1, 1),
        (2, 40, 39, 1),
    ],
)
def test_groups_keep_the_ranks_busy(ranks, chains, left, size):
    assert choose_group_size(ranks, SIZES, chains, left, "it") == size


@pytest.mark.parametrize(("chains", "counts"), [(1, "1, 2, 4, 8"), (3, "1, 2, 3, 4, 6, 8, 12, 16, 24")])
def test_a_refusal_lists_exactly_the_rank_counts_that_fit(chains, counts):
    for ranks in range(1, 30):
        if str(ranks) in counts.split(", "):
            assert ranks % choose_group_size(ranks, SIZES, chains, chains, "it") == 0
        else:
            with pytest.raises(
                InputError, match=f"{ranks} ranks do not fit it; rank counts that do: {counts}$"
            ):
                choose_group_size(ranks, SIZES, chains, chains, "it")
