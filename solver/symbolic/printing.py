"""A closed form, and how it is printed as text, Python, MATLAB and LaTeX."""

from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

_UNITS = "Components are in metres, k0 in rad/m and angles in degrees. Time goes as exp(+jwt)."


class _Plain(StrPrinter):  # type: ignore[misc]
    def __init__(self, words: dict[str, str]) -> None:
        super().__init__()
        self._words = words

    def _print_ImaginaryUnit(self, _: Any) -> str:
        return self._words["j"]

    def _print_Pi(self, _: Any) -> str:
        return self._words["pi"]

    def _print_Function(self, call: Any) -> str:
        name = call.func.__name__
        return f"{self._words.get(name, name)}({self.stringify(call.args, ', ')})"


@dataclass(frozen=True)
class Formula:
    """A closed form, as `formula` returns it. `str` gives it as plain text.

    In the sympy objects, theta and phi are in radians. The Python and MATLAB functions take degrees.

    Attributes:
        name: The coefficient's name, such as "T_TM_TM".
        arguments: The sympy symbols that the formula depends on.
        steps: Intermediate values as (symbol, expression), in the order in which they are computed.
        result: The coefficient, in terms of the arguments and of the steps' symbols.
    """

    name: str
    arguments: tuple[Any, ...]
    steps: tuple[tuple[Any, Any], ...]
    result: Any

    @property
    def expression(self) -> Any:
        """The result as one sympy expression, with every step substituted."""
        values: dict[Any, Any] = {}
        for symbol, value in self.steps:
            values[symbol] = value.xreplace(values)
        return self.result.xreplace(values)

    def _lines(self, **words: str) -> list[str]:
        printer = _Plain(words)
        return [f"{name} = {printer.doprint(value)}" for name, value in (*self.steps, (self.name, self.result))]

    def _angles(self) -> list[str]:
        return [symbol.name for symbol in self.arguments if symbol.name in ("theta", "phi")]

    def __str__(self) -> str:
        return "\n".join(self._lines(j="j", pi="pi")).replace("**", "^")

    def python(self) -> str:
        """Write the formula as a NumPy function.

        Returns:
            The source of a function that has the formula's name and arguments. It takes the components in metres, k0 in
            rad/m and angles in degrees, as numbers or as arrays that broadcast.

        Example:
            >>> from metasweep.solver import formula
            >>> reflection = formula("R_TE_TE", components=["ee_yy"], theta=0, phi=0, media="vacuum")
            >>> print(reflection.python())
            import numpy as np
            ...
            def R_TE_TE(ee_yy, k0):
            ...
        """
        body = [f'"""{_UNITS}"""', *(f"{angle} = np.radians({angle})" for angle in self._angles())]
        body += self._lines(j="1j", pi="np.pi", sin="np.sin", cos="np.cos", re="np.real")
        lines = ["import numpy as np", "", "", "def sqrt(z):", "    return np.sqrt(z + 0j)", "", ""]
        lines.append(f"def {self.name}({', '.join(map(str, self.arguments))}):")
        return "\n".join([*lines, *(f"    {line}" for line in [*body, f"return {self.name}"])])

    def matlab(self) -> str:
        """Write the formula as an elementwise MATLAB or Octave function.

        Returns:
            The source of a function with the same name, arguments and units as `python` gives.

        Example:
            >>> from metasweep.solver import formula
            >>> reflection = formula("R_TE_TE", components=["ee_yy"], theta=0, phi=0, media="vacuum")
            >>> print(reflection.matlab())
            function value = R_TE_TE(ee_yy, k0)
            ...
            end
        """
        body = [f"{angle} = {angle}*pi/180" for angle in self._angles()] + self._lines(j="1i", pi="pi", re="real")
        body[-1] = "value" + body[-1].removeprefix(self.name)
        body = [line.replace("**", "^").replace("*", ".*").replace("/", "./").replace("^", ".^") + ";" for line in body]
        head = f"function value = {self.name}({', '.join(map(str, self.arguments))})"
        return "\n".join([head, f"    % {_UNITS}", *(f"    {line}" for line in body), "end"])

    def latex(self) -> str:
        r"""Write the formula in LaTeX.

        Returns:
            An `aligned` environment, with one line for each step and one for the result.

        Example:
            >>> from metasweep.solver import formula
            >>> reflection = formula("R_TE_TE", components=["ee_yy"], theta=0, phi=0, media="vacuum")
            >>> print(reflection.latex())
            \begin{aligned}
            R_\mathrm{TE,TE} &= ...
            \end{aligned}
        """
        pairs = [*self.steps, (sp.Symbol(self.name), self.result)]
        names = {symbol: _latex_name(symbol.name) for symbol in [*self.arguments, *dict(pairs)]}
        rows = [
            f"{names[symbol]} &= {sp.latex(value, symbol_names=names, imaginary_unit='j')}" for symbol, value in pairs
        ]
        return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _latex_name(name: str) -> str:
    head, *rest = name.split("_")
    if head in ("ee", "em", "me", "mm"):
        return rf"{{\chi_\mathrm{{{head}}}^{{{rest[0]}}}}}"
    if head in ("cos", "sin"):
        return rf"{head[0]}_\phi"
    if head in ("kt", "kz"):
        return rf"\kappa_\mathrm{{{','.join([head[1], *rest])}}}"
    if rest:
        letter = {"eps": r"\varepsilon", "mu": r"\mu"}.get(head, head)
        return rf"{letter}_\mathrm{{{','.join(rest)}}}"
    return str(sp.latex(sp.Symbol(name)))
