"""Our figures beside published ones. `python -m benchmarks.validation` writes docs/validation.md."""
