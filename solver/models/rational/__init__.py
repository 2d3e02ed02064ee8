"""The rational model: the sheet's bounded scattering matrix M(f, k) over a whole band, with a bound on its error.

The waves a that enter the sheet's four ports and the waves b = M·a that leave them obey linear relations

    d(f, k)·b = n(f, k)·a,

in which d and n are rows of polynomials in the frequency and in (kx, ky). Any four such relations give M = D⁻¹·N. The
polynomials stay smooth where a resonance makes M change quickly, and they follow the resonance as it moves with angle.

The fit finds many relations that hold at the samples, and sums their squares into one 8×8 Hermitian form Q(f, k). The
prediction is the M that obeys them all best. Four relations alone can be singular between the samples, but the sum
cannot, so M has no false poles. How much the relations disagree at a point gives the error there.

| File | Step |
|---|---|
| `ports.py` | From samples to the waves a and b. |
| `basis.py` | Polynomials sorted by the cell's symmetry. |
| `relations.py` | The least-squares problem for the relations. |
| `selection.py` | The choice of the prior and of the noise level. |
| `form.py` | Q as a series, and its values on a grid. |
| `prediction.py`, `kernel.py` | From Q to M and its error, in NumPy and compiled. |
| `windows.py` | Overlapping parts of a band that has many resonances. |
| `sheet.py` | One cell's M and its error bound, from the stored arrays. |
| `fitter.py`, `model.py` | The two interfaces that every model has. |
| `planning.py` | The illuminations to simulate next. |
"""
