"""A model's h, L_f h and L_g h by CasADi's own differentiation, in its best formulations."""

import sys
from itertools import product
from pathlib import Path

import casadi as ca

from recbf import load_model
from recbf.derive.derivation import derive
from recbf.graph.balls import constant_value
from recbf.graph.node import Op, walk
from recbf.graph.rewrite import where_negative
from recbf.model.types import GAIN_ARGUMENT, TIME

_RENAMED = {Op.ABS: "fabs", Op.MIN: "fmin", Op.MAX: "fmax", Op.POWER: "power", Op.MUL: "times"}


def _convert(node, args):
    if node.is_constant:
        return ca.SX(constant_value(node))
    match node.op:
        case Op.ALIAS:
            return args[0]
        case Op.SUM:
            total = ca.SX(float(node.numbers[-1]))
            for factor, arg in zip(node.numbers, args, strict=False):
                total = total + float(factor) * arg if factor > 0 else total - float(-factor) * arg
            return total
        case Op.RECIPROCAL:
            return 1 / args[0]
        case Op.INTEGER_POWER:
            return args[0] ** int(node.numbers[0])
    return getattr(ca, _RENAMED.get(node.op, node.op.value))(*args)


def _to_casadi(roots, symbols):
    known = dict(symbols)
    for node in walk(roots, skip=known):
        known[node] = _convert(node, [known[arg] for arg in node.args])
    return [known[root] for root in roots]


class Peer:
    def __init__(self, model):
        self._barriers = derive(model).barriers  # for the orders and gains alone
        groups = model.parameters, [TIME], model.states, model.inputs
        p, t, x, u = (ca.SX.sym("v", len(group)) for group in groups)
        self._arguments = [p, t, x]
        self._symbols = {
            node: vector[i]
            for group, vector in zip(groups, (p, t, x, u), strict=True)
            for i, node in enumerate(group)
        }
        rates = dict(zip(model.dynamics, self._values(model.dynamics.values()), strict=True))
        if mechanics := model.mechanics:
            entries = self._values(entry for row in mechanics.mass_matrix for entry in row)
            mass = ca.reshape(ca.vertcat(*entries), len(mechanics.forces), -1)
            forces = ca.vertcat(*self._values(mechanics.forces))
            solved = ca.ldl_solve(forces, *ca.ldl(mass, False))
            rates |= {velocity: solved[i] for i, velocity in enumerate(mechanics.velocities)}
        self._z, self._u = ca.vertcat(x, t), u
        self._rate = ca.cse(ca.vertcat(*(rates[state] for state in model.states), 1))
        self._drift = ca.cse(self._without_input(self._rate))

    def _values(self, nodes, argument=None):
        return _to_casadi(list(nodes), self._symbols | {GAIN_ARGUMENT: argument})

    def _without_input(self, expression):
        return ca.substitute(expression, self._u, ca.DM.zeros(self._u.numel()))

    def _along(self, expression, field, reverse):
        if reverse:
            return ca.dot(ca.gradient(expression, self._z), field)
        return ca.jtimes(expression, self._z, field)

    def _rectifier(self, gamma, switch, conditional):
        if conditional:
            (negative_side,) = self._values(where_negative([gamma], GAIN_ARGUMENT), switch)
            return ca.if_else(switch < 0, -negative_side, 0)
        return ca.fmax(0, -self._values([gamma], switch)[0])

    def _barrier(self, barrier, conditional, reverse):
        (h,) = self._values([barrier.constraint.psi])
        gains, switches = barrier.gains, []
        for alpha, gamma, epsilon in zip(gains.alpha, gains.gamma, gains.epsilon, strict=True):
            raised = self._along(h, self._drift, reverse) + self._values([alpha], h)[0]
            switches.append(raised - self._values([epsilon])[0])
            h = ca.cse(h - self._rectifier(gamma, switches[-1], conditional))
        return h, switches

    def _function(self, conditional, inner_reverse, outer_reverse, row_form):
        outputs = [], [], []
        for barrier in self._barriers:
            h, _ = self._barrier(barrier, conditional, inner_reverse)
            total = self._along(h, self._rate, outer_reverse)
            if row_form == "adjoint":
                row = ca.gradient(total, self._u)
            elif row_form == "jacobian":
                row = ca.jacobian(total, self._u).T
            else:
                row = ca.jacobian(self._rate, self._u).T @ ca.gradient(h, self._z)
            for output, value in zip(outputs, (h, total, row), strict=True):
                output.append(self._without_input(value))
        results = [ca.densify(ca.vertcat(*output)) for output in outputs]
        return ca.Function("peer", self._arguments, ca.cse(results))

    def best_functions(self):
        """The formulation with the fewest instructions, for fmax and for if_else as rectifier."""
        forms = list(product((False, True), (False, True), ("adjoint", "jacobian", "matrix")))
        return [
            min(
                (self._function(conditional, *form) for form in forms),
                key=ca.Function.n_instructions,
            )
            for conditional in (False, True)
        ]

    def switches(self):
        """For each constraint, its rectifiers' arguments: negative where they act."""
        switches = [ca.vertcat(*self._barrier(b, True, False)[1]) for b in self._barriers]
        return ca.Function("switches", self._arguments, switches)


def write_c(function, path):
    generator = ca.CodeGenerator(path.name)
    generator.add(function)
    generator.generate(f"{path.parent}/")
    return path


if __name__ == "__main__":
    candidates = Peer(load_model(sys.argv[1])).best_functions()
    write_c(min(candidates, key=ca.Function.n_instructions), Path(sys.argv[2]))
