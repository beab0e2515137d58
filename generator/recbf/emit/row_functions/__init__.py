"""The functions of `NAME_filter.c` that compute the barriers' rows, for templates/rows."""

from __future__ import annotations

from recbf.derive.derivation import Derivation
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.row_functions.delay import Predictor
from recbf.emit.row_functions.effects import EffectFunctions
from recbf.emit.row_functions.margins import inside_writer, levels_writer
from recbf.emit.row_functions.offsets import offsets_body
from recbf.emit.row_functions.writer import RowsWriter, keep_body
from recbf.graph.operation_counts import operation_count

_FEW_OPERATIONS = 100


def _is_small(derivation: Derivation) -> bool:
    """The paper's rows follow from `NAME_eval`, but a second copy this small pays by inlining."""
    values = (node for one in derivation.barriers for node in (one.h, one.lfh, *one.lgh))
    return operation_count(values) <= _FEW_OPERATIONS


class RowFunctions:
    def __init__(self, derivation: Derivation, names: ModelNames) -> None:
        derivation = derivation.written
        model = derivation.model
        self.effects = EffectFunctions(derivation, names)
        differs = self.effects.functions or derivation.error_bounds.errors or model.lists
        follows_from_eval = not (differs or model.robot)
        self.repeats_eval = follows_from_eval and _is_small(derivation)
        from_eval = follows_from_eval and not self.repeats_eval
        has_writer = bool(model.constraints) and not from_eval
        self.offsets = offsets_body(derivation, names) if from_eval else None
        self.writer = RowsWriter(derivation, names, self.effects) if has_writer else None
        self.keep = keep_body(model, names) if model.lists and has_writer else None
        self.predictor = Predictor(derivation, names) if derivation.prediction else None
        self.inside = inside_writer(derivation, names)
        self.outside = levels_writer(derivation, names)

    @property
    def helpers(self) -> set[str]:
        """The static functions that these call."""
        writers = filter(None, (self.writer, self.inside, self.outside))
        bodies: list[Body | None] = [self.offsets, self.keep, *(one.body for one in writers)]
        bodies += [*self.effects.bodies, *(self.predictor.bodies if self.predictor else ())]
        return {helper for body in bodies if body for helper in body.helpers}
