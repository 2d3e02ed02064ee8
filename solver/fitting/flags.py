"""The flags that a fit has at each frequency."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Flag:
    """`name` is the array's name in a store, and `meaning` says what true means. `bad` is the value to warn of."""

    name: str
    meaning: str
    bad: bool = False

    @property
    def fault(self) -> str:
        """The words for the bad value, such as "not passive"."""
        return self.name if self.bad else f"not {self.name}"


FLAGS = (
    Flag("converged", "the fit of the model reached a minimum"),
    Flag("identifiable", "the data determine every unknown of chi"),
    Flag("ambiguous", "another chi fits as well", bad=True),
    Flag("passive", "the model has no gain beyond the noise, over the range of angles fitted"),
)
