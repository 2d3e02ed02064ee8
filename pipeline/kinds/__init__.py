"""The kinds of job. Each is a folder whose `kind.py` declares it, and a line below that registers it."""

from ..core.registry import register_kind

register_kind(f"{__name__}.sweep")
register_kind(f"{__name__}.extraction")
register_kind(f"{__name__}.design")
