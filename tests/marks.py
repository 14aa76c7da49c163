"""What `make test` runs of a costly test. The rest is left to `make validate`."""

import pytest

_ParameterSet = type(pytest.param())


def quick(cases, *kept):
    """The cases of `parametrize`, of which `make test` runs only those at the positions `kept`.

    A tuple is taken for several arguments.
    """

    def for_validate(case):
        if isinstance(case, _ParameterSet):
            return pytest.param(*case.values, marks=[*case.marks, pytest.mark.validate], id=case.id)
        return pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.validate)

    return [case if position in kept else for_validate(case) for position, case in enumerate(cases)]
