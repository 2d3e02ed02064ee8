"""The functions that Python users call. They may use every other part of the pipeline."""
