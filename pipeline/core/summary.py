"""What `run`, `check` and `info` return."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Summary:
    """`facts` and `warnings` are words for people; their wording may change between releases."""

    store: str
    facts: dict[str, str]
    warnings: list[str]
    complete: bool

    def table(self) -> str:
        width = max(map(len, self.facts))
        return "\n".join(f"{label:<{width}}  {text}" for label, text in self.facts.items())

    def __str__(self) -> str:
        return "\n".join([self.table(), *(f"warning: {warning}" for warning in self.warnings)])
