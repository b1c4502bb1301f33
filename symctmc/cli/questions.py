"""The questions that flags ask of a chain. Each flag is named after the method that answers it."""

import re
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from symctmc.algebra.expr.notation import quantity
from symctmc.chains.finite.model import Chain, graph_of
from symctmc.distributions.continuous.law import TimeLaw
from symctmc.errors import ModelError
from symctmc.reading.common.labels import find_state
from symctmc.reading.models.arrows import split_commas
from symctmc.reading.symbols.substitution import Substitution, key_of
from symctmc.results.core.question import scope_of
from symctmc.results.core.result import Result, inner
from symctmc.shapes.content import Grid, Table

_PARTS_OF_A_TIME = {
    "pdf": "Density",
    "cdf": "Distribution function",
    "survival": "Survival function",
    "laplace": "Laplace transform",
    "mean": "Mean",
    "variance": "Variance",
}


@dataclass(frozen=True)
class Answer:
    """`question` is the flag that was asked, and `part` the side of a law of time, such as its density."""

    question: str
    title: str
    result: Result
    part: str | None = None


def pairs(texts: Sequence[str], flag: str) -> dict[str, str]:
    """Each `name=value` in `texts`, where commas may separate several."""
    found: dict[str, str] = {}
    for item in (item for text in texts for item in split_commas(text)):
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise ModelError(f"{flag} takes NAME=VALUE, not {item.strip()!r}. Decimals need a point.")
        if name in found:
            raise ModelError(f"{flag} gives {name} two values.")
        found[name] = value
    return found


@dataclass
class Inquiry:
    """A chain, with the options that qualify the questions. It notes which of them were used."""

    chain: Chain
    options: dict[str, str | None]
    settings: dict[str, str]
    used: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._reader = scope_of(self.chain).reader()
        self._unset = set(self.settings)
        if own := self._settings_for(set(scope_of(self.chain).symbols)):
            self.chain = self.chain.subs(own)

    def _settings_for(self, keys: set[str]) -> dict[str, str]:
        scope = self._reader.scope()
        chosen = {name: value for name, value in self.settings.items() if key_of(name, scope) in keys}
        self._unset -= chosen.keys()
        return chosen

    def formula(self, text: str, what: str) -> Any:
        """`text`, with the values of --set in it."""
        if not self.settings:
            return text
        value = self._reader.formula(text, what)
        scope = self._reader.scope()
        own = self._settings_for({key_of(symbol, scope) for symbol in value.free_symbols})
        return Substitution.read(scope, own)(value) if own else text

    def option(self, name: str) -> str | None:
        self.used.add(name)
        return self.options.get(name)

    def state(self, text: str) -> Hashable:
        return find_state(text.strip(), graph_of(self.chain).index)

    def states(self, text: str) -> list[Hashable]:
        parts = [text] if text.strip() in self.chain.states else split_commas(text)
        return [self.state(part) for part in parts]

    def by_state(self, text: str, flag: str) -> dict[Hashable, Any]:
        given = pairs([text], flag)
        return {self.state(state): self.formula(value, f"The value at {state}") for state, value in given.items()}

    def start(self, needed_by: str = "") -> Any:
        text = self.option("start")
        if text is None:
            if needed_by:
                raise ModelError(f"--{needed_by} needs --start STATE.")
            return None
        return self.by_state(text, "--start") if "=" in text and text not in self.chain.states else self.state(text)

    def time(self, default: str = "t") -> Any:
        return self.formula(self.option("time") or default, "The time")

    def from_start(self, table: Result) -> Result:
        """The entry for --start of a table by starting state."""
        start = self.start()
        if isinstance(start, dict):
            raise ModelError("This question takes one state for --start, not a law.")
        return table if start is None else table[start]

    def refuse_unused(self) -> None:
        for name, value in self.options.items():
            if value is not None and name not in self.used:
                raise ModelError(f"--{name} has no meaning for what was asked. Leave it out, or ask another question.")
        if self._unset:
            names = ", ".join(sorted(map(str, self._reader.known.values()))) or "none"
            raise ModelError(f"There is no symbol {', '.join(sorted(self._unset))} to set. The symbols are: {names}.")


@dataclass(frozen=True)
class Question:
    """`title` has a `{}` for each of `arguments`, and `ask` takes an inquiry and then those."""

    title: str
    help: str
    ask: Callable[..., Result]
    arguments: tuple[str, ...] = ()


def _generator(inquiry: Inquiry) -> Result:
    graph = graph_of(inquiry.chain)
    matrix, index = graph.generator, graph.index
    grid = Grid.of(quantity("Q")(), quantity("q"), graph.states, graph.states, lambda x, y: matrix[index[x], index[y]])
    return Result(grid, graph.scope)


def _transition(inquiry: Inquiry) -> Result:
    start = inquiry.start()
    chain, time = inquiry.chain, inquiry.time()
    return chain.transition(time) if start is None else chain.distribution(time, start)


def _absorption(inquiry: Inquiry) -> Result:
    start = inquiry.start()
    if start is None:
        return inquiry.chain.absorption()
    if any(len(group) > 1 for group in inquiry.chain.classes().closed) or isinstance(start, dict):
        return inquiry.chain.limit(start)
    ends = inquiry.chain.absorption()
    grid = inner(ends).content
    assert isinstance(grid, Grid)
    if start not in grid.rows:
        return inquiry.chain.limit(start)
    row = Grid.of(grid.title, grid.name, [start], grid.columns, lambda x, y: grid.entries[x, y])
    return Result(row, scope_of(ends), condition=inner(ends).condition, working=inner(ends).write)


def _absorption_time(inquiry: Inquiry) -> Result:
    ends = {state for group in inquiry.chain.classes().closed for state in group}
    return inquiry.from_start(inquiry.chain.mean_hitting_time(ends))


def _occupation_time(inquiry: Inquiry) -> Result:
    until = inquiry.option("until")
    start = inquiry.start("occupation-time")
    return inquiry.chain.occupation_time(start, inquiry.time("oo"), until and inquiry.states(until))


def _long_run_average(inquiry: Inquiry, f: str) -> Result:
    values = inquiry.by_state(f, "--long-run-average") if "=" in f else inquiry.formula(f, "The function")
    return inquiry.chain.long_run_average(values, inquiry.start())


def balance_kind(kind: str) -> str:
    if kind not in ("global", "detailed"):
        raise ModelError(f"--balance-equations takes global or detailed, not {kind!r}.")
    return kind


QUESTIONS = {
    "stationary": Question("Stationary law", "the law pi with pi Q = 0", lambda i: i.chain.stationary()),
    "limit": Question("Limit law", "the law in the long run, from --start", lambda i: i.chain.limit(i.start("limit"))),
    "transition": Question("Transition probabilities", "P(t), or with --start the law at --time", _transition),
    "absorption": Question("Absorption probabilities", "the probability of ending in each closed class", _absorption),
    "mean-absorption-time": Question(
        "Mean time to absorption", "the mean time to enter a closed class", _absorption_time
    ),
    "hitting-probability": Question(
        "Probability of reaching {}",
        "the probability of ever reaching STATES",
        lambda i, target: i.from_start(i.chain.hitting_probability(i.states(target))),
        ("STATES",),
    ),
    "mean-hitting-time": Question(
        "Mean time to reach {}",
        "the mean time to reach STATES",
        lambda i, target: i.from_start(i.chain.mean_hitting_time(i.states(target))),
        ("STATES",),
    ),
    "hitting-time": Question(
        "the time to reach {}",
        "the law of the time to reach STATES from --start",
        lambda i, target: i.chain.hitting_time(i.states(target), i.start("hitting-time")),
        ("STATES",),
    ),
    "mean-return-time": Question(
        "Mean return time",
        "the mean time to leave a state and come back",
        lambda i: i.from_start(i.chain.mean_return_time()),
    ),
    "occupation-time": Question(
        "Expected time in each state",
        "the expected time in each state from --start, up to --time or --until",
        _occupation_time,
    ),
    "long-run-average": Question(
        "Long-run average", "the average of F: a formula in n, or STATE=VALUE,...", _long_run_average, ("F",)
    ),
    "flux": Question(
        "Stationary flux from {} to {}",
        "the stationary rate of jumps from some states to others",
        lambda i, source, target: i.chain.flux(i.states(source), i.states(target)),
        ("FROM", "TO"),
    ),
    "classes": Question("Communicating classes", "the communicating classes", lambda i: i.chain.classes()),
    "generator": Question("Generator", "the Q-matrix, as it was read", _generator),
    "jump-matrix": Question("Jump matrix", "the transition matrix of the jump chain", lambda i: i.chain.jump_matrix()),
    "reversible": Question("Reversibility", "whether, or when, detailed balance holds", lambda i: i.chain.reversible()),
    "balance-equations": Question(
        "Equations of {} balance",
        "the equations of global or detailed balance",
        lambda i, kind: i.chain.balance_equations(balance_kind(kind)),
        ("KIND",),
    ),
    "forward-equations": Question(
        "Forward equations", "Kolmogorov's equations P' = PQ", lambda i: i.chain.forward_equations(i.time())
    ),
    "backward-equations": Question(
        "Backward equations", "Kolmogorov's equations P' = QP", lambda i: i.chain.backward_equations(i.time())
    ),
}


def usual_questions(chain: Chain) -> list[tuple[str, list[str]]]:
    """The stationary law, unless the chain is absorbed: in one state, or in one of several classes."""
    classes = chain.classes()
    if classes.transient and (classes.absorbing or len(classes.closed) > 1):
        return [("absorption", []), ("mean-absorption-time", [])]
    return [("stationary", [])]


def answers(inquiry: Inquiry, asked: Sequence[tuple[str, Sequence[str]]]) -> Iterator[Answer]:
    for name, arguments in asked:
        question = QUESTIONS[name]
        result, title = question.ask(inquiry, *arguments), question.title.format(*map(str.strip, arguments))
        has_entries = isinstance(result, TimeLaw) or isinstance(inner(result).content, Table | Grid)
        entry = inquiry.option("entry") if has_entries else None
        if isinstance(result, TimeLaw):
            for part in [entry.strip()] if entry else ["pdf", "cdf", "mean", "variance"]:
                yield Answer(name, f"{_part_title(part)} of {title}", _part(result, part, inquiry), part)
        else:
            yield Answer(name, title, result if entry is None else _entry(result, entry))


def _part_title(part: str) -> str:
    if part not in _PARTS_OF_A_TIME:
        raise ModelError(f"For the law of a time, --entry is one of {', '.join(_PARTS_OF_A_TIME)}; not {part!r}.")
    return _PARTS_OF_A_TIME[part]


def _part(law: TimeLaw, part: str, inquiry: Inquiry) -> Result:
    if part == "laplace":
        return law.laplace(inquiry.formula("s", "The argument"))
    return getattr(law, part)(*([] if part in ("mean", "variance") else [inquiry.time()]))


def _entry(result: Result, text: str) -> Result:
    content = inner(result).content
    assert isinstance(content, Table | Grid)
    if isinstance(content, Table) and not isinstance(next(iter(content.entries), None), tuple):
        return result[text.strip()]
    if isinstance(content, Table):
        return result[text.strip() if re.fullmatch(r"\s*\(.*\)\s*", text) else f"({text})"]
    parts = [*content.rows] * (len(content.rows) == 1 and len(split_commas(text)) == 1)
    parts += [part.strip() for part in split_commas(text)]
    if len(parts) != 2:
        raise ModelError(
            f"An entry of a matrix takes two states, as in --entry {content.rows[0]},{content.columns[0]}."
        )
    return result[tuple(parts)]


def abbreviations(inquiry: Inquiry) -> dict[str, str]:
    """The symbols that --set took out of the model, which a claim may still use."""
    scope = scope_of(inquiry.chain)
    return {name: value for name, value in inquiry.settings.items() if key_of(name, scope) not in scope.symbols}
