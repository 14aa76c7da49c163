import pkgutil

import pytest

from hpcdual import groups
from tests.launch import run_python


def test_every_export_is_documented_and_no_module_shadows_one():
    assert not set(groups.__all__) & {module.name for module in pkgutil.iter_modules(groups.__path__)}
    assert all(callable(getattr(groups, name)) and getattr(groups, name).__doc__ for name in dir(groups))
    with pytest.raises(AttributeError, match="wigner"):
        _ = groups.wigner


def test_exact_group_theory_loads_no_numerical_library():
    code = """
        import sys
        from hpcdual.groups import Group, link_integral
        print(sorted({"numpy", "flint", "numba"} & set(sys.modules)))
    """
    assert run_python(code).stdout.strip() == "[]"
