"""A protocol bound to one run in time: its own handlers, or the handshake around its exchange."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from gossip.consensus.messaging.compiled import Arguments, message_handlers
from gossip.consensus.messaging.definition import MessageDefinition
from gossip.consensus.messaging.handlers import Handlers
from gossip.consensus.pairwise.definition import Definition
from gossip.consensus.pairwise.layout import Layout
from gossip.consensus.pairwise.rule import Rule, with_constants
from gossip.consensus.timed.handshake import Handshake, handshake
from gossip.core.errors import InputError


@dataclass(frozen=True)
class Behaviour:
    """It can be sent to an actor, which builds the code again."""

    definition: Definition
    layout: Layout
    width: int
    bound: Rule | Arguments
    timeout: float

    @classmethod
    def of(
        cls,
        definition: Definition,
        settings: Mapping[str, Any],
        network: Any,
        seed: int,
        width: int,
        timeout: float,
    ) -> "Behaviour":
        if isinstance(definition, MessageDefinition):
            layout = Layout(("value", *definition.state), (), tuple(definition.link_state), False)
            return cls(
                definition,
                layout,
                width,
                Arguments.of(definition, with_constants(definition, settings, network, seed)),
                timeout,
            )
        rule = Rule.of(definition, settings, network, seed)
        return cls(definition, rule.layout, width, rule, timeout)

    @property
    def is_compiled(self) -> bool:
        return not isinstance(self.bound, Rule) or self.bound.compiled

    def handlers(self) -> Handlers:
        if isinstance(self.bound, Rule):
            return handshake(self.bound.pieces(), self.layout, self.width, self.bound.compiled)
        assert isinstance(self.definition, MessageDefinition)
        return message_handlers(self.definition, self.bound, self.width)

    @property
    def constants(self) -> Any:
        return Handshake(self.bound.constants, self.timeout) if isinstance(self.bound, Rule) else self.bound

    @contextmanager
    def reporting(self, start: float, until: float) -> Iterator[None]:
        """Around a kernel, for what a user's protocol raises in it."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            if self.definition.source is None:
                raise
            raise InputError(
                f"{self.definition.name} failed between the times {start:g} and {until:g}: {error!r}"
            ) from None
        if isinstance(self.bound, Rule):
            self.bound.check()
