"""Sheets: the components of χ, what symmetry allows of them, and the forms that the back ends solve."""
