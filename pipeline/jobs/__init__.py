"""Job files: from TOML to checked, evaluable descriptions."""
