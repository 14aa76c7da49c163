"""The contract of a feature: all that an option of `hpcdual run` adds to the basic chain, declared once."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

from hpcdual.chain import RunData
from hpcdual.declarations.key import Key
from hpcdual.declarations.recipe import Recipe
from hpcdual.theory import Couplings, Theory


@dataclass(frozen=True)
class Setup:
    """All that fixes a chain. `setup["worm"]` is the value of a key."""

    theory: Theory
    couplings: Couplings
    keys: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.keys[name]

    @property
    def has_baryons(self) -> bool:
        return self.theory.quarks and self.theory.group.special

    @property
    def has_excitations(self) -> bool:
        """Whether a plaquette can be excited."""
        return self.theory.order > 0 and max(self.couplings.beta_t, self.couplings.beta_s) > 0


class Need(Enum):
    """What a feature may depend on. The theory, the ranks or another feature may rule it out."""

    QUARKS = "quarks"
    BARYONS = "baryons"
    MASS = "a mass above 0"
    WHOLE_LATTICE = "the whole lattice on one rank"
    SAMPLED_DOIS = "sampled DOIs"
    LOCAL_WEIGHTS = "weights that are products over sites, links and plaquettes"


# Each with its reason, as a clause that can follow a colon.
Reasons = Mapping[Need, str]


class Overhead(NamedTuple):
    """What a feature adds to the model of a run's cost, on one core."""

    site_bytes: float = 0  # of memory
    row_bytes: float = 0  # of a measurement, before compression
    sweep_seconds: float = 0
    site_seconds: float = 0  # in a sweep
    extra_sweeps: float = 0  # work that grows like the basic sweep's, in units of it


class Feature:
    """Base class, whose methods do nothing. The file that declares a feature should import no kernel.

    Attributes
    ----------
    name
        What messages call it.
    keys
        Its options. The first one is the switch that turns it on, unless `turned_on_by` is overridden.
    series
        The name and meaning of each time series that its stages store.
    analysis_keys
        Its options of `summary`, of the analysis scripts and of `summarize`. Their scope is JOB.
    """

    name: str
    keys: Sequence[Key] = ()
    series: Mapping[str, str] = {}
    analysis_keys: Sequence[Key] = ()

    def turned_on_by(self) -> Mapping[str, Any]:
        """The parameters with which a user asks for it; none if it only analyses."""
        return {self.keys[0].name: True} if self.keys else {}

    def is_on(self, setup: Setup) -> bool:
        """Whether it acts in this chain."""
        given = {**setup.theory.to_parameters(), **setup.keys}
        return all(given[name] == value for name, value in self.turned_on_by().items())

    def check(self, setup: Setup) -> None:
        """Raise InputError for values that it cannot take. This is called whether it is on or not."""

    def advice(self, setup: Setup) -> str | None:
        """A warning before a run begins. This is called whether it is on or not."""
        return None

    def check_job(self, setups: Sequence[Setup]) -> None:
        """Raise InputError if it cannot serve these chains, all those of a job in which it is on."""

    def defaults(self, setup: Setup) -> Mapping[str, Any]:
        """Values that suit it better, for other keys that the user has not given.

        A default for `replicas` is a unit: a job that chooses their number takes a multiple of it.
        """
        return {}

    def settled(self, setup: Setup) -> Mapping[str, Any]:
        """What `auto` comes to, for each of its keys where another value gives the very same chain."""
        return {key.name: "off" for key in self.keys if setup[key.name] == "auto" and not self.is_on(setup)}

    def needs(self, setup: Setup) -> Reasons:
        """What it depends on, and why."""
        return {}

    def rules_out(self, setup: Setup) -> Reasons:
        """What no other feature can have beside it, and why."""
        return {}

    def tensor_options(self, setup: Setup) -> Mapping[str, Any]:
        """Arguments of `load_tensors` beyond those of the theory."""
        return {}

    def overhead(self, setup: Setup) -> Overhead:
        """For `--dry-run`."""
        return Overhead()

    def stages(self, engine: Any) -> Sequence[Any]:
        """The `Stage`s that it adds to the sweep of a chain's `Engine`."""
        return ()

    def has_measured(self, run: RunData) -> bool:
        """Whether it has observables to add for a stored run."""
        return any(name in run.series for name in self.series)

    def add_observables(self, recipe: Recipe, run: RunData) -> None:
        """Extend the `recipe` of a run, which has the basic observables and those of earlier features."""

    def usable_rows(self, run: RunData) -> RunData:
        """The run without the rows that its analysis must leave out. This is called for every dual run."""
        return run

    def why_left_out(self, run: RunData) -> str | None:
        """A warning that says what to change, if `usable_rows` leaves nothing of a run."""
        return None

    def serves_mu(self, run: RunData, mu_q: float) -> bool:
        """Whether its analysis gives the run's results at another μ. A bad value raises InputError."""
        return False

    def analyse(self, point: Any, proceed: Callable[[Any], Any]) -> Any:
        """The `Summary` of a `statistics.point.Point`. This is called for every point of dual runs.

        `proceed(point)` is the analysis without this feature and those before it. Add observables, warnings
        or sections to what it returns; give it a point with another recipe or binner; or do without it.
        """
        return proceed(point)

    def reweightable(self, runs: Sequence[RunData]) -> Mapping[str, Collection[str]]:
        """For each series whose measurement uses the run's couplings: those in which it can be reweighted.

        They are named as in `Couplings`. Any other series is taken for a function of the configuration alone.
        """
        return {}

    def baryon_weights(self, run: RunData) -> Any:
        """The array ln g [B + V_s], if it gave the baryon number B such weights in place of the fugacity."""
        return None

    def variants(self, point: Any) -> Callable[[Any], Sequence[Recipe]] | None:
        """For a smooth curve through a reweighted `Point`, if `analyse` would not take the point's recipe.

        The function gives, for any point of the curve, the recipe to take, and then worse ones. A result's
        distances from theirs add up to its remainder.
        """
        return None
