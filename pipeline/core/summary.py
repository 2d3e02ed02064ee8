"""What `run`, `check` and `info` return."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Summary:
    """The outcome of a command. `facts` and `warnings` are for people, and their wording may change between releases.

    Attributes:
        store: The location of the store.
        facts: Lines of text, by their label.
        warnings: One text for each warning.
        complete: Whether the store is finished and undamaged.
    """

    store: str
    facts: dict[str, str]
    warnings: list[str]
    complete: bool

    def table(self) -> str:
        """The facts as aligned lines."""
        width = max(map(len, self.facts))
        return "\n".join(f"{label:<{width}}  {text}" for label, text in self.facts.items())

    def __str__(self) -> str:
        return "\n".join([self.table(), *(f"warning: {warning}" for warning in self.warnings)])
