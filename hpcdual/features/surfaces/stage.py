"""The stages of closed surfaces."""

from dataclasses import replace

from hpcdual.chain import Arrays
from hpcdual.errors import InputError
from hpcdual.features.surfaces.cube_moves import make_cubes, update_cubes
from hpcdual.features.surfaces.relevance import SHEET_ORDER, has_cubes, sheet_weights
from hpcdual.features.surfaces.sheet_moves import make_sheets, update_sheets
from hpcdual.sampling.engine import Engine
from hpcdual.sampling.schedule import CUBE_TOURS, Demands, Step
from hpcdual.sampling.stage import Stage
from hpcdual.sampling.state.site_words import ORDER_MASK, ORDER_SHIFT


class PureGaugeStage(Stage):
    """Drops the basic steps that do nothing without quarks, and refuses a start that could never dissolve."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        # One character cannot change alone, at the orders that the tensors reach.
        if engine.theory.expansion == "character":
            self.demands = Demands(replaces=(Step.PLAQUETTES, Step.INSERTIONS))

    def restore(self, state: Arrays) -> None:
        engine, layout = self._engine, self._engine.machine.layout
        if state or len(sheet_weights(engine.setup)) == len(engine.theory.lattice.planes):
            return
        highest = (layout.cores[:, : layout.cells] >> ORDER_SHIFT & ORDER_MASK).max()
        if max(engine.comm.allgather(highest)) >= SHEET_ORDER:
            raise InputError(
                "the starting configuration may hold sheets, which no move removes at this β: leave out "
                "start-from, as pure gauge theory thermalizes in a few sweeps"
            )


class CubeStage(Stage):
    """Visits each cube once in a sweep."""

    heeds_verdict = True

    def __init__(self, engine: Engine) -> None:
        self._machine, self._cubes = engine.machine, make_cubes(engine.theory, engine.couplings)
        self.demands = Demands(CUBE_TOURS[engine.theory.lattice.dimension])

    def warm_up(self) -> None:
        idle = replace(self._cubes, directions=self._cubes.directions[:0])
        update_cubes(self._machine, idle, 0, 0)

    def update(self, offset: int, key: int) -> None:
        update_cubes(self._machine, self._cubes, offset, key)


class SheetStage(Stage):
    """Proposes winding surfaces on an undivided lattice."""

    demands = Demands((0,))
    heeds_verdict = True

    def __init__(self, engine: Engine) -> None:
        self._machine = engine.machine
        self._sheets = make_sheets(
            engine.theory, engine.couplings, sheet_weights(engine.setup), engine.geometry
        )

    def warm_up(self) -> None:
        update_sheets(self._machine, self._sheets, 0, 0)

    def update(self, offset: int, key: int) -> None:
        update_sheets(self._machine, self._sheets, self._sheets.proposals, key)


def surface_stages(engine: Engine) -> list[Stage]:
    needed = {
        PureGaugeStage: not engine.theory.quarks,
        CubeStage: has_cubes(engine.setup),
        SheetStage: bool(sheet_weights(engine.setup)),
    }
    return [stage(engine) for stage in needed if needed[stage]]
