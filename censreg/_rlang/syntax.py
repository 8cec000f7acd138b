"""A parser for formulas and the expressions inside them, with R's precedence."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from censreg._errors import CensregError
from censreg._numerals import NUMBER
from censreg._rlang.sizes import MAX_CHARACTERS, MAX_COLUMNS, MAX_DEPTH

COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")

_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#[^\n]*)
    |(?P<number>{NUMBER}L?)
    |(?P<name>(?:[^\W\d]|\.)[\w.\u0300-\u036f]*(?:::[\w.]+)?)
    |(?P<quoted>`[^`]+`)
    |(?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<symbol>%in%|%%|%/%|\*\*|//|[=!<>]=|&&|\|\||[-+*/^:~!&|<>=,()\[\]{{}}])""",
    re.VERBOSE,
)
# Quoted text, or else the end of a line with any comment.
_LINE_END = re.compile(
    r"""(`[^`]+`|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')|(?:[ \t\r]*(?:#.*)?\n)+\s*"""
)
_SYNONYMS = {"**": "^", "//": "%/%", "&&": "&", "||": "|"}
_WORDS = {
    **dict.fromkeys(("TRUE", "True"), True),
    **dict.fromkeys(("FALSE", "False"), False),
    **dict.fromkeys(("NULL", "None"), None),
    "NA": float("nan"),
    "Inf": float("inf"),
}
_INFIX = {
    "|": 2,
    "&": 3,
    **dict.fromkeys(COMPARISONS, 5),
    **dict.fromkeys(("+", "-"), 6),
    **dict.fromkeys(("*", "/"), 7),
    **dict.fromkeys(("%in%", "%%", "%/%"), 8),
    ":": 9,
    "^": 11,
}
_PREFIX = {"!": 4, "+": 10, "-": 10}
_R_PACKAGE = re.compile(r"^(?:base|stats|splines|survival)::")
_BACKTICKS = "Put a column name with spaces or symbols in backticks."
_HINTS = {
    "$": "Name the column alone, as in age, not df$age.",
    "[": f"A formula cannot index, so select rows before the fit. {_BACKTICKS}",
    "~": "A formula has one ~. For 'not', write !.",
    "=": "To compare, write ==.",
    "%": "The operators with % are %in%, %% and %/%.",
    **dict.fromkeys("\"'`", "The quote is not closed."),
    **dict.fromkeys(("and", "or", "not"), "Write &, | and ! for and, or and not."),
    **dict.fromkeys((")", "]", ","), "Check the brackets and commas."),
}


@dataclass(frozen=True)
class Node:
    """A piece of a formula. Nodes are equal if they differ only in spacing or spelling."""

    kind: Literal["name", "literal", "call", "operator", "group"] = field(compare=False)
    head: Any = field(compare=False)  # the name, value, function name or operator
    text: str = field(compare=False)  # as the user wrote it
    key: str
    args: tuple["Node", ...] = field(default=(), compare=False)
    keywords: tuple[str | None, ...] = field(default=(), compare=False)  # one per argument
    depth: int = field(default=0, compare=False)

    @property
    def code(self) -> str:
        """The text as it must be written in a formula, for a hint that can be pasted in."""
        return name_code(self.head) if self.kind == "name" else self.text

    def is_call(self, *names: str) -> bool:
        """Whether this calls one of the named functions."""
        return self.kind == "call" and self.head in names

    def is_operator(self, *symbols: str) -> bool:
        """Whether this applies one of the operators."""
        return self.kind == "operator" and self.head in symbols

    def walk(self) -> Iterator["Node"]:
        """This node and all below it, each before its arguments."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.args))

    def names(self) -> list[str]:
        """The distinct variable names in this node, in order."""
        return list(dict.fromkeys(node.head for node in self.walk() if node.kind == "name"))


def name_code(name: str) -> str:
    """`name` as a variable in a formula."""
    token = _TOKEN.fullmatch(name)
    if token and token.lastgroup == "name" and name not in _WORDS and "::" not in name:
        return name
    return f"Q({string_code(name)})" if "`" in name or not name else f"`{name}`"


def string_code(text: str) -> str:
    """`text` as a string in a formula."""
    return "'" + re.sub(r"(['\\])", r"\\\1", text) + "'"


def name_node(name: str, written: str | None = None) -> Node:
    """The node for a variable."""
    return Node("name", name, written or name, f"`{name}`")


def substituted(root: Node, new: Mapping[Node, Node]) -> Node:
    """`root` with some of its parts replaced. It keeps its text and its key."""
    done: dict[int, Node] = {}
    # From the leaves up, because a long sum is too deep for recursion.
    for node in reversed([*root.walk()] if new else []):
        own = new.get(node) if node.kind != "group" else None
        done[id(node)] = own or replace(node, args=tuple(done[id(arg)] for arg in node.args))
    return done.get(id(root), root)


def check_depth(node: Node) -> None:
    """Refuse an expression too deep to evaluate by recursion."""
    if node.depth > MAX_DEPTH:
        raise CensregError(
            f"The expression {node.text[:40]}... is more than {MAX_DEPTH} operations deep. "
            "Compute it as a column before the fit."
        )


def parse_expression(text: str, spelling: Callable[[str], str] = str) -> Node:
    """Parse one expression. `spelling` gives the name for which a written one stands."""
    parser = _Parser(text, spelling)
    node = parser.expression()
    parser.expect("")
    check_depth(node)
    return node


def parse_formula(text: str, example: str, spelling: Callable[[str], str]) -> tuple[Node, Node]:
    """Parse `response ~ terms` into its two sides."""
    if not isinstance(text, str):
        raise CensregError(
            f"The formula must be text, as in {example}, not a {type(text).__name__}."
        )
    parser = _Parser(text, spelling)
    if parser.peek() == "~" or all(token.text != "~" for token in parser.tokens):
        raise CensregError(
            f"The formula {text!r} needs a response, a ~ and terms, as in {example}."
        )
    response = parser.expression()
    parser.expect("~")
    terms = parser.expression()
    parser.expect("")
    check_depth(response)
    return response, terms


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def _tokens(text: str) -> Iterator[_Token]:
    position = 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        end = match.end() if match else position + 1
        kind = str(match.lastgroup) if match else "unknown"
        if kind != "space":
            yield _Token(kind, text[position:end], position, end)
        position = end
    yield _Token("end", "", position, position)


class _Parser:
    """Precedence climbing over the tokens of one text."""

    def __init__(self, text: str, spelling: Callable[[str], str]) -> None:
        if len(text) > MAX_CHARACTERS:
            raise CensregError(
                f"The formula has {len(text):,} characters, and the limit is "
                f"{MAX_CHARACTERS:,}. Write . for all the other columns."
            )
        self.text = text
        self.spelling = spelling
        self.tokens = list(_tokens(text))
        self.position = 0
        self.nesting = 0

    def peek(self) -> str:
        text = self.tokens[self.position].text
        return _SYNONYMS.get(text, text)

    def accept(self, symbol: str) -> bool:
        found = self.peek() == symbol
        self.position += found
        return found

    def expect(self, symbol: str) -> None:
        if not self.accept(symbol):
            raise self.error(f"A {symbol} is missing." if symbol else "")

    def error(self, lacking: str) -> CensregError:
        token = self.tokens[self.position]
        if token.kind == "end":
            return CensregError(f"Cannot read {self.text!r}: it ends too soon. {lacking}")
        return CensregError(
            f"Cannot read {self.text!r}: {token.text!r} at character {token.start + 1} is not "
            f"expected. {_HINTS.get(token.text, _BACKTICKS)}"
        )

    def node(
        self,
        kind: Literal["call", "operator", "group"],
        head: str,
        start: int,
        args: tuple[Node, ...],
        keywords: tuple[str | None, ...] = (),
    ) -> Node:
        text = self.text[start : self.tokens[self.position - 1].end]
        if "\n" in text:
            text = _LINE_END.sub(lambda found: found[1] or " ", text)
        keywords = keywords or (None,) * len(args)
        pairs = zip(keywords, args, strict=True)
        inner = ",".join(f"{word}={arg.key}" if word else arg.key for word, arg in pairs)
        key = inner if kind == "group" else f"{head}({inner})"
        depth = 1 + max((arg.depth for arg in args), default=0)
        if depth > MAX_COLUMNS + MAX_DEPTH:
            raise CensregError(f"The formula has more than {MAX_COLUMNS:,} terms. Use fewer.")
        return Node(kind, head, text, key, args, keywords, depth)

    def expression(self, floor: int = 0) -> Node:
        """Parse operators that bind more tightly than `floor`."""
        self.nesting += 1
        if self.nesting > MAX_DEPTH:
            raise CensregError(f"The formula nests more than {MAX_DEPTH} deep. Simplify it.")
        start = self.tokens[self.position].start
        left = self.operand()
        while _INFIX.get(symbol := self.peek(), 0) > floor:
            if symbol in COMPARISONS and left.is_operator(*COMPARISONS):
                raise CensregError(
                    f"Comparisons cannot be chained after {left.text}. Join them with &, "
                    "as in 1 < x & x < 2."
                )
            self.position += 1
            right = self.expression(_INFIX[symbol] - (symbol == "^"))  # ^ groups to the right
            left = self.node("operator", symbol, start, (left, right))
        self.nesting -= 1
        return left

    def operand(self) -> Node:
        token = self.tokens[self.position]
        if token.kind in ("number", "string") or token.text in _WORDS:
            self.position += 1
            value = _literal(token)
            return Node("literal", value, token.text, repr(value))
        if token.kind in ("name", "quoted"):
            self.position += 1
            name = token.text[1:-1] if token.kind == "quoted" else _R_PACKAGE.sub("", token.text)
            if not self.accept("("):
                return name_node(self.spelling(name), name)
            args, keywords = self.arguments(")")
            if name == "Q" and len(args) == 1 and args[0].kind == "literal":
                return name_node(str(args[0].head))
            return self.node("call", name, token.start, args, keywords)
        if token.text in _PREFIX:
            self.position += 1
            operand = self.expression(_PREFIX[token.text])
            return self.node("operator", token.text, token.start, (operand,))
        if self.accept("("):
            inner = self.expression()
            if self.accept(","):  # a Python tuple
                rest, keywords = self.arguments(")")
                return self.node("call", "c", token.start, (inner, *rest), (None, *keywords))
            self.expect(")")
            return self.node("group", "(", token.start, (inner,))
        if self.accept("["):
            return self.node("call", "c", token.start, *self.arguments("]"))
        if self.accept("{"):
            return self.node("call", "I", token.start, *self.arguments("}"))
        raise self.error("A name or a number is missing.")

    def arguments(self, closing: str) -> tuple[tuple[Node, ...], tuple[str | None, ...]]:
        args: list[Node] = []
        keywords: list[str | None] = []
        while not self.accept(closing):
            token = self.tokens[self.position]
            named = token.kind == "name" and self.tokens[self.position + 1].text == "="
            self.position += 2 * named
            keywords.append(token.text if named else None)
            args.append(self.expression())
            if not self.accept(","):
                self.expect(closing)
                break
        return tuple(args), tuple(keywords)


def _literal(token: _Token) -> object:
    if token.kind == "string":
        return re.sub(r"""\\(["'\\])""", r"\1", token.text[1:-1])
    if token.kind == "number":
        digits = token.text.removesuffix("L")
        return int(digits) if digits.isdigit() and len(digits) < 16 else float(digits)
    return _WORDS[token.text]
