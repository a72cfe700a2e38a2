"""The algorithm language: a small subset of C, parsed into a tree. Nothing here runs it."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

CVT_ELEMENTS = range(10, 512)
MAX_WRITES = 512
_MAX_DEPTH = 100  # of nesting, and of operators in a row: the tree is walked by recursion

_TOKEN = re.compile(
    r"""(?P<blank>\s+|/\*.*?\*/)
      | (?P<token>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)? | [A-Za-z_]\w*
                  | \.B[0-7] | \+\+ | -- | /\* | [<>=!]= | && | \|\| | [-+*/<>=!(){},;])""",
    re.VERBOSE | re.DOTALL | re.ASCII,
)
_PRECEDENCE = (("||",), ("&&",), ("==", "!="), ("<", "<=", ">", ">="), ("+", "-"), ("*", "/"))
_WRITES = ("writefifo", "writecvt", "writeboth")
_BITS = tuple(f".B{n}" for n in range(8))
_RESERVED = {"static", "float", "if", "else", "First_loop", *_WRITES}
_CHANNEL = re.compile(r"[IO]\d{3}")


class CompileError(ValueError):
    """The source is not an algorithm that the module would accept."""


@dataclass(frozen=True, slots=True)
class Input:
    channel: int


@dataclass(frozen=True, slots=True)
class Variable:
    key: str  # "ALG1.n", "GLOBALS.gain", "O132" or "First_loop"


@dataclass(frozen=True, slots=True)
class Operation:
    operator: str
    left: "Expression"
    right: "Expression"


Expression = float | Input | Variable | Operation


@dataclass(frozen=True, slots=True)
class Assign:
    key: str
    value: Expression


@dataclass(frozen=True, slots=True)
class Write:
    value: Expression
    to_fifo: bool
    cvt_element: int | None


@dataclass(frozen=True, slots=True)
class Branch:
    condition: Expression
    then: "list[Statement]"
    otherwise: "list[Statement]"


Statement = Assign | Write | Branch


@dataclass
class Program:
    body: list[Statement] = field(default_factory=list)
    initial: dict[str, float] = field(default_factory=dict)
    inputs: set[int] = field(default_factory=set)
    writes: int = 0
    words: int = 0


def parse(
    name: str,
    source: str,
    *,
    inputs: Collection[int],
    outputs: Collection[int] = (),
    known: Collection[str] = (),
) -> Program:
    """Parses the algorithm `name`, given the installed channels and the variables so far."""
    return _Parser(name, _tokens(source), inputs, outputs, known).program()


def _tokens(source: str) -> list[str]:
    tokens, position = [], 0
    while position < len(source):
        match = _TOKEN.match(source, position)
        if match is None:
            raise CompileError(f"illegal character {source[position]!a}")
        if match["token"]:
            tokens.append(match["token"])
        position = match.end()
    return tokens


class _Parser:
    def __init__(
        self,
        name: str,
        tokens: list[str],
        inputs: Collection[int],
        outputs: Collection[int],
        known: Collection[str],
    ) -> None:
        self._name = name
        self._tokens = ["", *reversed(tokens)]
        self._inputs, self._outputs, self._known = inputs, outputs, known
        self._program = Program(words=2 * len(tokens))

    def program(self) -> Program:
        while self._accept("static"):
            self._declaration()
        while self._tokens[-1]:
            self._program.body += self._statement(0)
        if self._name == "GLOBALS" and self._program.body:
            raise CompileError("GLOBALS holds declarations only")
        return self._program

    def _take(self) -> str:
        if not self._tokens[-1]:
            raise CompileError("unexpected end of algorithm")
        return self._tokens.pop()

    def _accept(self, *tokens: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in tokens else None

    def _expect(self, token: str) -> None:
        if not self._accept(token):
            raise CompileError(f"expected '{token}' before '{self._tokens[-1] or 'the end'}'")

    def _number(self) -> float:
        token = self._take()
        if token[0] not in "0123456789." or token in _BITS:
            raise CompileError(f"expected a number, not '{token}'")
        return float(token)

    def _declaration(self) -> None:
        self._expect("float")
        while True:
            name = self._take()
            key = f"{self._name}.{name}"
            if not name.isidentifier() or name in _RESERVED or _CHANNEL.fullmatch(name):
                raise CompileError(f"'{name}' cannot name a variable")
            if key in self._program.initial:
                raise CompileError(f"'{name}' is declared twice")
            value = 0.0
            if self._accept("="):
                value = (-1 if self._accept("+", "-") == "-" else 1) * self._number()
            self._program.initial[key] = value
            if not self._accept(","):
                break
        self._expect(";")

    def _statement(self, depth: int) -> list[Statement]:
        _check_depth(depth)
        if self._accept(";"):
            return []
        if self._accept("{"):
            block: list[Statement] = []
            while not self._accept("}"):
                block += self._statement(depth + 1)
            return block
        if self._accept("if"):
            self._expect("(")
            condition = self._expression(depth)
            self._expect(")")
            then = self._statement(depth + 1)
            otherwise = self._statement(depth + 1) if self._accept("else") else []
            return [Branch(condition, then, otherwise)]
        statement: Statement
        if function := self._accept(*_WRITES):
            statement = self._write(function, depth)
        else:
            key = self._variable(self._take())
            self._expect("=")
            statement = Assign(key, self._expression(depth))
        self._expect(";")
        return [statement]

    def _write(self, function: str, depth: int) -> Write:
        self._program.writes += 1
        if self._program.writes > MAX_WRITES:
            raise CompileError(f"more than {MAX_WRITES} writes")
        self._expect("(")
        value, element = self._expression(depth), None
        if function != "writefifo":
            self._expect(",")
            number = self._number()
            if number not in CVT_ELEMENTS:
                raise CompileError(f"CVT element {number:g} is outside 10 to 511")
            element = int(number)
        self._expect(")")
        return Write(value, function != "writecvt", element)

    def _expression(self, depth: int, level: int = 0) -> Expression:
        if level == len(_PRECEDENCE):
            return self._operand(depth + 1)
        left = self._expression(depth + 1, level + 1)
        while operator := self._accept(*_PRECEDENCE[level]):
            depth += 1
            left = Operation(operator, left, self._expression(depth, level + 1))
        return left

    def _operand(self, depth: int) -> Expression:
        _check_depth(depth)
        if sign := self._accept("+", "-"):
            return Operation("*", float(f"{sign}1"), self._operand(depth + 1))
        if self._accept("!"):
            return Operation("==", self._operand(depth + 1), 0.0)
        if self._accept("("):
            inner = self._expression(depth)
            self._expect(")")
            return inner
        if not self._tokens[-1].isidentifier():
            return self._number()
        name = self._take()
        if name == "First_loop":
            return Variable(name)
        if _CHANNEL.fullmatch(name) and name[0] == "I":
            channel = int(name[1:])
            if channel not in self._inputs:
                raise CompileError(f"{name} is not an installed input")
            self._program.inputs.add(channel)
            if bit := self._accept(*_BITS):
                return Operation("bit", Input(channel), float(bit[-1]))
            return Input(channel)
        return Variable(self._variable(name))

    def _variable(self, name: str) -> str:
        if _CHANNEL.fullmatch(name):
            if name[0] != "O" or int(name[1:]) not in self._outputs:
                raise CompileError(f"{name} is not an installed output")
            return name
        if (local := f"{self._name}.{name}") in self._program.initial:
            return local
        if (shared := f"GLOBALS.{name}") in self._known:
            return shared
        raise CompileError(f"'{name}' is not declared")


def _check_depth(depth: int) -> None:
    if depth > _MAX_DEPTH:
        raise CompileError("too complex")
