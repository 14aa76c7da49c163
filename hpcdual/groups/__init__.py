"""Representation theory of U(N), SU(N) and the symmetric group, and the Haar integral over one link.

A name is imported when it is first used, so the package itself loads neither numpy nor flint.
"""

from hpcdual.lazy import lazy_exports

_EXPORTS = {
    "gauge_group": ["Group"],
    "partitions": [
        "add_columns",
        "hook_lengths",
        "integer_partitions",
        "symmetric_dimension",
        "transposed_shape",
        "unitary_dimension",
    ],
    "symmetric": [
        "character",
        "character_table",
        "class_size",
        "compose",
        "cycle_type",
        "inverse",
        "permutation_sign",
    ],
    "young": ["standard_tableaux", "young_matrix"],
    "weingarten": ["link_integral", "link_prefactor", "weingarten_function"],
    "decoupling": ["DecouplingOperators"],
    "irreps": [
        "conjugate",
        "decompose",
        "dimension",
        "fundamental",
        "irrep",
        "irrep_order",
        "irreps_up_to",
        "tensor_product",
        "trace_multiplicities",
        "trivial",
    ],
    "character_coefficients": [
        "coefficient",
        "coefficient_derivative",
        "coefficient_ratio",
        "coefficient_series",
        "log_singlet_coefficient",
    ],
    "slots": ["Slot", "doi_count"],
    "doi_basis": ["DoiBasis", "canonical_basis"],
}
# Python binds `doi_basis` here to the module, so its function of the same name goes by another.
_RENAMED = {"canonical_basis": "doi_basis"}

__all__ = sorted(name for names in _EXPORTS.values() for name in names)
__getattr__ = lazy_exports(__name__, _EXPORTS, _RENAMED)


def __dir__() -> list[str]:
    return __all__
