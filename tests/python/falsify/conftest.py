from support.simulation import build_cache  # noqa: F401
