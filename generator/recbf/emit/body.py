"""The statements of one C function: which nodes get variables, their names and their blocks."""

from __future__ import annotations

import re
from collections import ChainMap
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, count, islice

from recbf.derive.levels import LEVEL
from recbf.emit.c_names import ModelNames, alternatives, identifier, is_users
from recbf.emit.layout import INDENT, comment_lines, wrap_statement
from recbf.emit.optimise import optimise
from recbf.emit.printer import CPrinter
from recbf.emit.reserved import is_reserved_variable
from recbf.graph.build import scale, split_factor
from recbf.graph.node import Node, Op, intern_node, outermost, use_counts, walk

_LONGEST_INLINE = 12
_LONGEST_STEM = 24
_MOST_ALTERNATIVES = 10_000
_DERIVED_NAMES = {
    Op.RECIPROCAL: "inv_{}",
    Op.INTEGER_POWER: "{}_sq",
    **{op: f"{op}_{{}}" for op in (Op.SQRT, Op.EXP, Op.LOG, Op.TAN, Op.TANH, Op.ABS, Op.SIGN)},
}


def _level_switch(node: Node) -> Node | None:
    """The switch of the rectifier that decides a level's quantity."""
    if node.op is not Op.ALIAS or not node.scope.startswith(LEVEL):
        return None
    core = split_factor(node.args[0])[1]
    return core.args[0] if core.op is Op.SELECT else None


def _acting_and_idle(quantity: Node) -> tuple[Node, Node]:
    factor, select = split_factor(quantity.args[0])
    return scale(factor, select.args[1]), scale(factor, select.args[2])


def _aliases_by_value(roots: Sequence[Node]) -> dict[Node, Node]:
    """The first alias of each value that has any."""
    aliases = [node for node in walk(roots) if node.op is Op.ALIAS and not _level_switch(node)]
    return {alias.args[0]: alias for alias in reversed(aliases)}


def _needing_variables(roots: Sequence[Node]) -> set[Node]:
    uses = use_counts(roots)
    for node in uses:
        if node.op is Op.INTEGER_POWER:
            uses[node.args[0]] += 1
    # These end a statement anyway, however long they are.
    whole = {*roots, *(node.args[0] for node in uses if node.op is Op.ALIAS)}
    whole |= {side for node in uses if _level_switch(node) for side in _acting_and_idle(node)}
    whole |= {split_factor(node)[1] for node in whole}
    chosen: set[Node] = set()
    sizes: dict[Node, int] = {}
    for node, times_used in uses.items():
        core = split_factor(node)[1]
        size = 1 + sum(sizes[arg] for arg in node.args)
        # Writing -x or 2*x again is clearer than naming it.
        plain = not node.args or node.op is Op.ENTRY or (core is not node and sizes[core] == 1)
        always = node.op in (Op.ALIAS, Op.SIN, Op.COS, Op.FACTORS, Op.SOLUTION)
        long = size > _LONGEST_INLINE and node not in whole
        if not plain and (always or times_used > 1 or long):
            chosen.add(node)
            size = 1
        sizes[node] = size
    return chosen


class Body:
    """Collects statements. A node is computed in the block that first needs it.

    `roots` are the optimised expressions that will be asked for. `own_words` lists the
    function's arguments and variables beside p, t and x. `references` are C expressions for symbols
    beyond the parameters and time.
    """

    def __init__(
        self,
        names: ModelNames,
        roots: Sequence[Node],
        own_words: str,
        references: Mapping[Node, str] | None = None,
        depth: int = 1,
    ) -> None:
        self.names, self.roots = names.in_file(roots), roots
        self.lines: list[str] = []
        self.label = ""  # tells apart equal names that belong to different constraints
        # The label for a quantity of one constraint that is computed ahead of all of them.
        self.owners: Mapping[Node, str] = {}
        self.sincos_statement = f"{names.prefix}_sincos({{}});"
        self._depth = depth
        self._needed = set(walk(roots))
        self._chosen = _needing_variables(roots)
        self._aliases = _aliases_by_value(roots)
        self._variables = ChainMap({}, {**names.references, **(references or {})})
        self._taken = ChainMap({}, dict.fromkeys(f"p t x {own_words}".split()))
        self._printer = CPrinter(names, self._variables)
        self._numbers = count(1)

    @property
    def helpers(self) -> set[str]:
        """The static functions that the statements call."""
        return self._printer.helpers

    def unused(self, *arguments: str) -> list[str]:
        code = re.sub(r"/\*.*?\*/|(->|\.)[A-Za-z]\w*", "", "\n".join(self.lines), flags=re.DOTALL)
        return [name for name in arguments if not re.search(rf"\b{name}\b", code)]

    def needs(self, node: Node) -> bool:
        return node in self._needed

    def has(self, node: Node) -> bool:
        return node in self._variables

    def statement(self, code: str) -> None:
        self.lines += wrap_statement(code, self._depth)

    def gap(self) -> None:
        if self.lines and self.lines[-1] and not self.lines[-1].endswith("{"):
            self.lines.append("")

    def comment(self, text: str) -> None:
        self.gap()
        self.lines += comment_lines(text, self._depth)

    @contextmanager
    def block(self, head: str = "") -> Iterator[None]:
        if head == "else":
            self.lines[-1] += " else {"
        else:
            self.statement(f"{head} {{".lstrip())
        self._depth += 1
        self._variables.maps.insert(0, {})
        self._taken.maps.insert(0, {})
        yield
        del self._variables.maps[0], self._taken.maps[0]
        self._depth -= 1
        self.lines.append(INDENT * self._depth + "}")

    def refer(self, references: Mapping[Node, str]) -> None:
        """Use these C expressions for the nodes until the block ends."""
        self._variables.update(references)

    def load(
        self, symbols: Iterable[Node], elements: Iterable[str], roots: Iterable[Node] | None = None
    ) -> None:
        """Copy elements into variables named after their symbols, if the roots need them."""
        needed = self._needed if roots is None else set(walk(roots, skip=self._variables))
        for symbol, element in zip(symbols, elements, strict=True):
            if symbol in needed:
                self._constant(symbol, self._name_of(symbol), element)

    def compute(self, nodes: Iterable[Node], keep: bool = False) -> None:
        """Declare the variables that the nodes need; with `keep`, give each node one too."""
        nodes = list(nodes)
        kept = set(nodes) if keep else ()
        self._declare_levels(nodes)
        for node in walk(nodes, skip=self._variables):
            wanted = node in self._chosen or (node in kept and node.args)
            if wanted and node not in self._variables:
                self._declare(node)

    def load_states(self, states: Iterable[Node]) -> None:
        self.load(states, (f"x[{index}]" for index in self.names.state_indices))

    def values(self, nodes: Sequence[Node]) -> list[str]:
        self.compute(nodes)
        return [self._printer.operand(node).code for node in nodes]

    def value(self, node: Node) -> str:
        return self.values([node])[0]

    def variable(self, wanted: str, node: Node) -> str:
        """A variable that holds the node: a new one, unless it has a name already."""
        code = self.value(node)
        if code.isidentifier():
            return code
        name = self._fresh(wanted)
        self.statement(f"const {self.names.precision.c_type} {name} = {code};")
        return name

    def all_not_negative(self, nodes: Sequence[Node]) -> str:
        self.compute(nodes)
        return " && ".join(map(self._printer.is_not_negative, nodes))

    def assign(self, targets: Sequence[str], nodes: Sequence[Node]) -> None:
        """All values come before the first store, which the compiler must assume to alias."""
        for target, code in zip(targets, self.values(nodes), strict=True):
            self.statement(f"{target} = {code};")

    def _name_of(self, node: Node) -> str:
        if is_users(node):
            return self._take(identifier(node.name), avoided=self.names.template_locals)
        return self._fresh(node.name)

    def _fresh(self, wanted: str) -> str:
        """A name for one of recbf's own quantities."""
        return self._take(self.names.own_local(wanted), avoided=self.names.users_names)

    def _take(self, wanted: str, avoided: Container[str]) -> str:
        stem = identifier(f"{wanted}_{self.label}") if self.label else wanted
        # Some names are reserved by how they start, so that no ending frees them.
        if self._is_reserved(f"{stem.rstrip('_')}_v2"):
            stem = f"own_{stem}"
        choices = chain([wanted], islice(alternatives(stem), _MOST_ALTERNATIVES))
        allowed = (name for name in choices if not (name in avoided or self._is_reserved(name)))
        free = (name for name in allowed if name not in self._taken)
        name = next(free, None) or self._numbered()
        self._taken[name] = None
        return name

    def _is_reserved(self, name: str) -> bool:
        return is_reserved_variable(name) or self.names.is_global(name)

    def _numbered(self) -> str:
        numbered = (f"tmp{n}" for n in self._numbers)
        return next(n for n in numbered if n not in self._taken and n not in self.names.users_names)

    def _stem(self, node: Node) -> str | None:
        name = self._variables.get(node, "").removeprefix("p->").rstrip("_")
        return name if name.isidentifier() and len(name) <= _LONGEST_STEM else None

    def _constant(self, node: Node, name: str, code: str) -> None:
        self.statement(f"const {self.names.precision.c_type} {name} = {code};")
        self._variables[node] = name

    def _declare(self, node: Node) -> None:
        if node.op in (Op.SIN, Op.COS):
            self._declare_sine_and_cosine(node.args[0])
        elif node.op in (Op.FACTORS, Op.SOLUTION):
            self._declare_array(node)
        else:
            self._declare_scalar(node)

    def _declare_levels(self, roots: Sequence[Node]) -> None:
        levels: dict[Node, list[Node]] = {}
        for node in walk(roots, skip=self._variables):
            if switch := _level_switch(node):
                levels.setdefault(switch, []).append(node)
        for switch in sorted(levels, key=lambda node: node.depth):
            self._declare_level(switch, levels[switch], roots)

    def _declare_level(self, switch: Node, quantities: list[Node], roots: Sequence[Node]) -> None:
        """Each quantity starts as that of the level below, and changes if the rectifier acts."""
        acting, idle = zip(*map(_acting_and_idle, quantities), strict=True)
        elsewhere = set(walk([switch, *idle, *roots], skip={*quantities, *self._variables}))
        self.compute([switch, *idle, *outermost(elsewhere, acting)])
        self.comment(f"{quantities[0].scope}: its rectifier acts where {self.value(switch)} < 0.")
        names = [self._name_of(quantity) for quantity in quantities]
        for name, value in zip(names, idle, strict=True):
            self.statement(f"{self.names.precision.c_type} {name} = {self.value(value)};")
        with self.block(f"if (!({self._printer.is_not_negative(switch)}))"):
            self.assign(names, acting)
        self.gap()
        self._variables.update(zip(quantities, names, strict=True))

    def _declare_array(self, node: Node) -> None:
        if node.op is Op.FACTORS:
            size, name, helper = int(node.numbers[0]), self._fresh("mass"), "factor"
            extent, entries, arguments = f"[{size}][{size}]", node.args, name
            places = [f"[{i}][{j}]" for i in range(size) for j in range(i, size)]
        else:
            entries, name, helper = node.args[1:], self._fresh("lambda"), "solve"
            extent, arguments = f"[{len(entries)}]", f"{self._variables[node.args[0]]}, {name}"
            places = [f"[{i}]" for i in range(len(entries))]
        self.statement(f"{self.names.precision.c_type} {name}{extent};")
        self.assign([name + place for place in places], entries)
        self.statement(f"{self.names.prefix}_{helper}({arguments});")
        self.helpers.add(helper)
        self._variables[node] = name

    def _declare_scalar(self, node: Node) -> None:
        """A value that has an alias takes its name at once, so that the alias needs no copy."""
        alias = node if node.op is Op.ALIAS else self._aliases.get(node)
        stem = self._stem(node.args[0])
        if alias is None:
            is_derived = stem and node.op in _DERIVED_NAMES
            name = self._fresh(
                _DERIVED_NAMES[node.op].format(stem) if is_derived else self._numbered()
            )
        elif not self.label and not is_users(alias) and alias in self.owners:
            name = self._fresh(f"{alias.name}_{self.owners[alias]}")
        else:
            name = self._name_of(alias)
        self._constant(node, name, self._printer.expression(node).code)
        self._variables[alias or node] = name

    def _declare_sine_and_cosine(self, angle: Node) -> None:
        stem = self._stem(angle) or self._numbered()
        sine, cosine = self._fresh(f"sin_{stem}"), self._fresh(f"cos_{stem}")
        argument = self._printer.operand(angle).code
        for name in (sine, cosine):
            self.statement(f"{self.names.precision.c_type} {name};")
        self.statement(self.sincos_statement.format(f"{argument}, &{sine}, &{cosine}"))
        self.helpers.add("sincos")
        self._variables[intern_node(Op.SIN, (angle,))] = sine
        self._variables[intern_node(Op.COS, (angle,))] = cosine


def assignments(
    names: ModelNames, outputs: Mapping[str, Node], loads: Mapping[Node, str], own_words: str = ""
) -> Body:
    """Straight-line code that stores each expression; `loads` says where the symbols are."""
    roots = optimise(list(outputs.values()))
    body = Body(names, roots, own_words)
    body.load(loads, loads.values())
    body.assign(list(outputs), roots)
    return body
