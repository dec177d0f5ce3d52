"""Runs the little Structured Text that deploy/plc uses, by walking blark's tree.

A construct that it does not know, or a name that was not declared, is an error.
"""

import operator

from blark import transform as tree
from blark.parse import parse_source_code

BINARY = {
    "+": operator.add,
    "MOD": operator.mod,
    "<": operator.lt,
    ">": operator.gt,
    ">=": operator.ge,
    "<>": operator.ne,
    "AND": operator.and_,
    "OR": operator.or_,
}
UNARY = {"-": operator.neg, "NOT": operator.not_}
FUNCTIONS = {"LIMIT": lambda low, value, high: min(max(value, low), high)}
ZEROS = {"BOOL": False, "INT": 0, "DINT": 0, "REAL": 0.0, "TIME": 0.0}


def parse(source):
    """The one program or function block of a file."""
    result = parse_source_code(source)
    if result.exception:
        raise result.exception
    [unit] = result.transform().items
    return unit


class OnDelay(dict):
    """TON of IEC 61131-3: Q is true once IN has been true for PT."""

    in_out = ()

    def __init__(self):
        super().__init__(IN=False, PT=0.0, Q=False)
        self.since = None

    def cycle(self, now):
        if not self["IN"]:
            self.since = None
        elif self.since is None:
            self.since = now
        self["Q"] = self["IN"] and now - self.since >= self["PT"]


class Instance(dict):
    """The variables of a program or a function block. Times are in seconds."""

    def __init__(self, unit, *library):
        self.body = unit.body
        self.in_out = []
        blocks = {block.name: block for block in library}
        for section in unit.declarations:
            for item in section.items:
                (name,) = [each.variable.name for each in item.variables]
                kind = item.init.spec.type
                if kind == "TON":
                    self[name] = OnDelay()
                elif kind in blocks:
                    self[name] = Instance(blocks[kind])
                else:
                    self[name] = self.value(item.init.value) if item.init.value else ZEROS[kind]
                if isinstance(section, tree.InputOutputDeclarations):
                    self.in_out.append(name)

    def cycle(self, now):
        self.run(self.body, now)

    def set(self, **values):
        for name, value in values.items():
            assert type(value) is type(self[name]), f"{name} cannot hold {value!r}"
            self[name] = value

    def run(self, statements, now):
        for statement in statements.statements:
            match statement:
                case tree.AssignmentStatement(variables=[target]):
                    self.set(**{str(target.name): self.value(statement.expression)})
                case tree.IfStatement():
                    self.branch(statement, now)
                case tree.FunctionCallStatement():
                    self.call(self[statement.name.name], statement.parameters, now)
                case _:
                    raise NotImplementedError(statement)

    def branch(self, statement, now):
        for clause in (statement, *statement.else_ifs):
            if self.value(clause.if_expression):
                self.run(clause.statements, now)
                return
        if statement.else_clause:
            self.run(statement.else_clause.statements, now)

    def call(self, block, parameters, now):
        given = {str(parameter.name.name): parameter.value for parameter in parameters}
        Instance.set(block, **{name: self.value(value) for name, value in given.items()})
        block.cycle(now)
        for name in block.in_out:
            self[given[name].name] = block[name]

    def value(self, node):
        match node:
            case tree.MultiElementVariable(elements=[selector]):
                return self[node.name.name][selector.field.name]
            case tree.SimpleVariable():
                return self[node.name]
            case tree.ParenthesizedExpression():
                return self.value(node.expr)
            case tree.UnaryOperation():
                return UNARY[node.op](self.value(node.expr))
            case tree.BinaryOperation():
                return BINARY[node.op](self.value(node.left), self.value(node.right))
            case tree.FunctionCall():
                return FUNCTIONS[node.name.name](*(self.value(p.value) for p in node.parameters))
        return literal(node)


def literal(node):
    match node:
        case tree.Boolean():
            return node.value == "TRUE"
        case tree.Real():
            return float(node.value)
        case tree.Integer():
            return int(node.value)
        case tree.Duration(days=None, hours=None, minutes=None):
            return float(node.seconds or 0) + float(node.milliseconds or 0) / 1000
    raise NotImplementedError(node)
