"""What a user chooses about the Markov chain, and what the sampler refuses."""

from collections.abc import Mapping
from dataclasses import dataclass, field, make_dataclass
from typing import Any

from hpcdual.declarations.chain_keys import MEASURE_EVERY, REPLICA, SEED, THERMALIZATION
from hpcdual.declarations.combinations import check_features
from hpcdual.declarations.feature import Setup
from hpcdual.declarations.key import Key, Scope
from hpcdual.declarations.registry import active_features, built_in_features, feature_keys
from hpcdual.errors import InputError
from hpcdual.tensors.request import Request
from hpcdual.theory import Couplings, Theory

# Set by the bits of a site's words, by the size of the tables and by 32-bit site numbers.
MAX_COLORS, MAX_ORDER, MAX_VOLUME = 6, 12, 2**31
# Within these, no weight or fixed-point sum leaves its range. μ enters through logarithms only.
RANGES = {"beta_t": (1e-9, 100.0), "beta_s": (1e-9, 100.0), "mass": (1e-9, 1000.0), "gamma": (0.01, 100.0)}

START = Key(
    "start",
    "empty",
    Scope.CHAIN,
    "first configuration: no baryons, or one on every site",
    choices=("empty", "saturated"),
)
_BASIC_KEYS = (SEED, REPLICA, THERMALIZATION, MEASURE_EVERY, START)
_BUILT_IN_KEYS = tuple(key for feature in built_in_features() for key in feature.keys)

_FeatureSettings: Any = make_dataclass(
    "FeatureSettings",
    [(key.name, type(key.default), key.default) for key in _BUILT_IN_KEYS],
    frozen=True,
    kw_only=True,
)


@dataclass(frozen=True)
class ChainSettings(_FeatureSettings):
    """With the theory and the couplings, these fix the chain bit for bit.

    Each key of a built-in feature is a keyword too, such as `worm="on"`. The keys of your own features go
    into `plugin_keys`.
    """

    seed: int = int(SEED.default)
    replica: int = int(REPLICA.default)
    thermalization: int = int(THERMALIZATION.default)
    measure_every: int = int(MEASURE_EVERY.default)
    start: str = str(START.default)
    plugin_keys: Mapping[str, Any] = field(default_factory=dict, kw_only=True, hash=False)

    def __post_init__(self) -> None:
        for key in _BASIC_KEYS:
            key.check(getattr(self, key.name))
        known = {key.name for key in feature_keys() if key not in _BUILT_IN_KEYS}
        if unknown := set(self.plugin_keys) - known:
            raise InputError(f"no plugin that is loaded has the key {min(unknown)}")

    @staticmethod
    def declared_keys() -> list[Key]:
        """All that a dual chain has, those of the loaded plugins included."""
        return [*_BASIC_KEYS, *feature_keys()]

    @classmethod
    def from_keys(cls, given: Mapping[str, Any]) -> "ChainSettings":
        """From the values of some keys. Other entries are passed over."""
        chosen = {key: given[key.name] for key in cls.declared_keys() if key.name in given}
        own = {key.name: value for key, value in chosen.items() if key in _BASIC_KEYS + _BUILT_IN_KEYS}
        return cls(**own, plugin_keys={key.name: chosen[key] for key in chosen if key.name not in own})

    def value(self, key: Key) -> Any:
        return self.plugin_keys.get(key.name, getattr(self, key.name, key.default))

    def setup(self, theory: Theory, couplings: Couplings) -> Setup:
        return Setup(theory, couplings, {key.name: self.value(key) for key in self.declared_keys()})

    def to_parameters(self) -> dict[str, Any]:
        """What a run stores. A plugin that is not used leaves no trace."""
        return {
            key.name: self.value(key)
            for key in self.declared_keys()
            if key.scope != Scope.JOB and (hasattr(self, key.name) or self.value(key) != key.default)
        }


def tensor_request(setup: Setup) -> Request:
    """The site tensors that the chain needs."""
    theory = setup.theory
    request = Request(theory.group, theory.lattice.dimension, theory.expansion, theory.order, theory.quarks)
    for feature in active_features(setup):
        request = request._replace(**feature.tensor_options(setup))
    return request


def check_sampler(setup: Setup) -> None:
    """Refuse what the sampler cannot do."""
    theory = setup.theory
    for key in feature_keys():
        key.check(setup[key.name])
    if theory.truncation == "total":
        raise InputError("the sampler offers truncation site or bubble, not total")
    if setup["start"] == "saturated" and not setup.has_baryons:
        raise InputError("start = saturated needs baryons: SU(N) with quarks")
    if theory.group.colors > MAX_COLORS:
        raise InputError(f"group {theory.group}: the sampler takes N up to {MAX_COLORS}")
    if theory.order > MAX_ORDER:
        raise InputError(f"order {theory.order}: the sampler takes orders up to {MAX_ORDER}")
    if theory.lattice.volume >= MAX_VOLUME:
        raise InputError(f"lattice {theory.lattice}: the sampler takes fewer than 2^31 sites")
    for name, (lowest, highest) in RANGES.items():
        value = getattr(setup.couplings, name)
        if value != 0 and not lowest <= value <= highest:
            raise InputError(f"{name} = {value:g}: the sampler takes values from {lowest:g} to {highest:g}")
    check_features(setup)
