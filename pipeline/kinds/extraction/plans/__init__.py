"""Plans which illuminations to simulate, for each model."""
