"""The model's own equations as the C that c/recbf_plant.h declares."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial, reduce

from recbf.derive.barrier import Barrier
from recbf.derive.derivation import Derivation
from recbf.emit.body import Body
from recbf.emit.c_names import ModelNames
from recbf.emit.optimise import optimise
from recbf.emit.precision import Precision
from recbf.emit.render import render
from recbf.graph import build as b
from recbf.graph.derivative import Derivative
from recbf.graph.node import Node, Op, walk
from recbf.model.types import TIME, ItemList
from recbf.simulate.exposure import exposure
from recbf.simulate.items import moving_fields

# C expressions, and the values to store in them.
Outputs = dict[str, Node]

_ARGUMENTS = "u d rate out world only item constraint scenario low high error"


def _elements(array: str, symbols: Iterable[Node], start: str = "") -> dict[Node, str]:
    return {symbol: f"{array}[{start}{index}]" for index, symbol in enumerate(symbols)}


def _stores(array: str, symbols: Iterable[Node], values: Mapping[Node, Node]) -> Outputs:
    """Each value that is given, at its symbol's place."""
    places = _elements(array, symbols)
    return {places[symbol]: value for symbol, value in values.items()}


def _in_order(values: Iterable[Node]) -> Outputs:
    return {f"out[{index}]": value for index, value in enumerate(values)}


def _rate_of(symbol: Node) -> Node:
    return b.symbol_for("{}_rate", "plant", symbol)


def _shared_by_items(roots: Sequence[Node], per_item: Iterable[Node]) -> list[Node]:
    """The largest parts of the roots that hold none of the symbols `per_item`."""
    varying, shared = set(per_item), []
    for node in walk(roots):
        if not varying.isdisjoint(node.args):
            varying.add(node)
            shared += [arg for arg in node.args if arg not in varying]
    return shared


class _Writer:
    def __init__(self, derivation: Derivation) -> None:
        self._derivation = derivation.written
        self._model = model = derivation.model
        # No model may take this name, so the helper functions cannot clash with the firmware's.
        self.names = ModelNames(replace(model, name="recbf_plant"), Precision.DOUBLE)
        self.helpers: set[str] = set()

    def _moving_start(self, items: ItemList) -> str:
        """Where the fields of `item` that move begin, in a state or its rate."""
        earlier = self._model.lists[: self._model.lists.index(items)]
        terms = [f"world->counts[{k}] * {len(one.rates)}" for k, one in enumerate(earlier)]
        return " + ".join([str(len(self._model.states)), *terms, f"item * {len(items.rates)}", ""])

    def _item_loads(self, items: ItemList) -> dict[Node, str]:
        earlier = self._model.lists[: self._model.lists.index(items)]
        first = sum(one.most * len(one.fields) for one in earlier)
        moving, start = moving_fields(items), self._moving_start(items)
        return (
            _elements("world->fields", items.fields, f"{first} + item * {len(items.fields)} + ")
            | _elements("x", moving, start)
            | _elements("rate", map(_rate_of, moving), start)
        )

    def _body(
        self,
        outputs: Outputs,
        parameters: str = "p",
        over: ItemList | None = None,
        loops: Sequence[tuple[str, ItemList, Outputs]] = (),
    ) -> Body:
        """The outputs, at `item` if they are `over` a list; then each loop: head, list, outputs."""
        model = self._model
        roots = optimise([*outputs.values(), *(v for *_, inner in loops for v in inner.values())])
        body = Body(self.names, roots, _ARGUMENTS)
        loads = _elements(parameters, model.parameters) | _elements("x", model.states)
        loads |= _elements("u", model.inputs) | _elements("d", model.disturbances)
        loads |= _elements("rate", map(_rate_of, model.states))
        loads |= self._item_loads(over) if over else {}
        body.load(loads, loads.values())
        remaining = iter(roots)
        body.assign(list(outputs), [next(remaining) for _ in outputs])
        for head, items, inner in loops:
            values, loads = [next(remaining) for _ in inner], self._item_loads(items)
            body.compute(_shared_by_items(values, loads), keep=True)
            with body.block(head):
                body.load(loads, loads.values())
                body.assign(list(inner), values)
        self.helpers.update(body.helpers)
        return body

    def rates(self) -> Body:
        return self._body(_in_order(self._derivation.system.state_rates))

    def _item_rates(self) -> Body:
        loops = []
        for k, items in enumerate(self._model.lists):
            places = _elements("out", moving_fields(items), self._moving_start(items))
            outputs = {place: items.rates[field] for field, place in places.items()}
            loops.append((f"for (int item = 0; item < world->counts[{k}]; ++item)", items, outputs))
        return self._body({}, "world->parameters", loops=loops)

    def _margins(self) -> Body:
        model = self._model
        movers = [*model.states, *(field for items in model.lists for field in items.rates)]
        rate = Derivative({symbol: _rate_of(symbol) for symbol in movers} | {TIME: b.ONE})
        outputs: dict[str | None, Outputs] = {None: {}} | {one.name: {} for one in model.lists}
        for barrier, rows in zip(self._derivation.barriers, model.row_ranges, strict=False):
            psi, over = barrier.constraint.psi, barrier.constraint.over
            depth = reduce(partial(b.call, Op.MIN), barrier.safe_set)
            row = f"out[{rows.start}{' + item' if over else ''}]"
            outputs[over.name if over else None] |= {
                f"{row}.psi.value": psi,
                f"{row}.psi.rate": rate(psi),
                f"{row}.depth.value": depth,
                f"{row}.depth.rate": rate(depth),
                f"{row}.h": barrier.h,
            }
        head = (
            "for (int item = only < 0 ? 0 : only; "
            "item < world->counts[{}] && (only < 0 || item == only); ++item)"
        )
        loops = [(head.format(k), one, outputs[one.name]) for k, one in enumerate(model.lists)]
        return self._body(outputs[None], "world->parameters", loops=loops)

    def _ranges(self) -> Body:
        model = self._model
        lows = {d: ends.low for d, ends in model.disturbances.items() if ends.low}
        highs = {d: ends.high for d, ends in model.disturbances.items() if ends.high}
        return self._body(
            _stores("low", model.disturbances, lows)
            | _stores("high", model.disturbances, highs)
            | _stores("error", model.states, model.measurement_errors)
        )

    def _of_barrier(self, barrier: Barrier, values: Iterable[Node]) -> Body:
        return self._body(_in_order(values), "world->parameters", barrier.constraint.over)

    def closed_loop(self, pushes: bool) -> dict[str, object]:
        model, system, barriers = self._model, self._derivation.system, self._derivation.barriers
        scenarios = {
            "parameters": (model.parameters, [one.plant for one in model.scenarios]),
            "nominal": (model.inputs, [one.nominal for one in model.scenarios]),
            "disturbances": (model.disturbances, [one.disturbances for one in model.scenarios]),
            "errors": (model.states, [one.measurement_errors for one in model.scenarios]),
        }
        pushed, exposed = barriers if pushes else (), barriers if model.disturbances else ()
        return {
            "constraints": [
                (
                    rows.start,
                    model.lists.index(constraint.over) if constraint.over else -1,
                    "false" if constraint.penalty is None else "true",
                )
                for constraint, rows in zip(model.constraints, model.row_ranges, strict=True)
            ],
            "item_rates": self._item_rates(),
            "margins": self._margins(),
            "ranges": self._ranges(),
            "by_constraint": {
                "leading_row": [self._of_barrier(one, one.leading_row) for one in pushed],
                "exposure": [self._of_barrier(one, exposure(system, one)) for one in exposed],
            },
            "by_scenario": {
                function: [self._body(_stores("out", symbols, table)) for table in tables]
                for function, (symbols, tables) in scenarios.items()
            },
        }


def plant_source(derivation: Derivation, closed: bool = False, pushes: bool = False) -> str:
    """The rates; if `closed`, all else that the loop needs; with `pushes`, the leading rows."""
    writer = _Writer(derivation)
    model = derivation.model
    robot = None
    if closed and model.robot:
        robot = model.robot.plant_code(replace(model, name=writer.names.prefix))
        writer.helpers |= robot.helpers
    return render(
        "simulation/recbf_plant.c.j2",
        writer.names,
        model=model,
        robot=robot,
        rates=writer.rates(),
        closed=writer.closed_loop(pushes) if closed else None,
        helpers=writer.helpers,
    )
