"""What `@gossip.message_passing` is told, checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar

from gossip.consensus.pairwise.definition import Definition, Function
from gossip.consensus.pairwise.freezing import parameters_of
from gossip.core.errors import InputError


@dataclass(frozen=True, kw_only=True)
class MessageDefinition(Definition):
    """`exchange` is the handler `wake`, with which a node begins one."""

    receive: Function
    drop: Function | None = None
    broadcast: bool = False

    node_facts: ClassVar = ("degree", "index", "time")
    link_facts: ClassVar = ("weight", "neighbour", "is_reply")
    hooks: ClassVar[Mapping[str, str]] = MappingProxyType(
        {"exchange": "node, link", "receive": "node, link, message", "drop": "node, link", "estimate": "node"}
    )

    def check_arguments(self) -> None:
        for hook, leading in self.hooks.items():
            if function := getattr(self, hook):
                given = [each for each in parameters_of(function) if each.default is each.empty]
                names = [each.name for each in given if each.kind is not each.KEYWORD_ONLY]
                if len(names) != len(leading.split()) or "self" in names:
                    raise InputError(
                        f"{self.name}: {function.__name__} must take ({leading}) without self, and then "
                        "parameters with defaults"
                    )
        for name, default in self.defaults.items():
            if any(each.name == name and each.default != default for each in self._with_defaults()):
                raise InputError(f"{self.name}: the handlers give {name} different defaults")

    def _with_defaults(self) -> list[Any]:
        functions = filter(None, (getattr(self, hook) for hook in self.hooks))
        return [
            each
            for function in functions
            for each in parameters_of(function)
            if each.default is not each.empty
        ]

    @property
    def defaults(self) -> dict[str, Any]:
        return {each.name: each.default for each in self._with_defaults()}

    @property
    def takes_link(self) -> bool:
        return False  # of the kind that a pairwise protocol has
