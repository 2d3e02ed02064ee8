"""The flags that a fit has at each frequency."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Flag:
    """A flag of a fit.

    Attributes:
        name: The name of its array in a store.
        meaning: What true means.
        bad: The value to warn of.
        of_chi: Whether it describes the dipolar χ, whichever model was fitted.
    """

    name: str
    meaning: str
    bad: bool = False
    of_chi: bool = False

    @property
    def fault(self) -> str:
        """The words for the bad value, such as "not passive"."""
        return self.name if self.bad else f"not {self.name}"


FLAGS = (
    Flag("converged", "the fit of the model reached a minimum"),
    Flag("identifiable", "the data determine every unknown of chi", of_chi=True),
    Flag("ambiguous", "another chi fits as well", bad=True, of_chi=True),
    Flag("passive", "the model has no gain beyond the noise, over the range of angles fitted"),
)
