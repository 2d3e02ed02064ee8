"""The search for a design, and the yield of its tolerances, on any function that gives margins."""
