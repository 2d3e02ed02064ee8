"""The diagnosis of a job's data in words. `convert`, `check`, `run` and `fit` all take it from `advice.py`."""
