"""The message for a host framework that is not installed."""

from importlib import import_module


def require(extra: str, error_type: type[Exception] = ImportError) -> None:
    """Raise `error_type`, with the install command, unless the package `extra` is installed."""
    try:
        import_module(extra)
    except ModuleNotFoundError as error:
        if error.name != extra:  # it is there but broken, and its own error says how
            raise
        raise error_type(
            f"{extra} is not installed. Install it with: pip install 'drofolio[{extra}]'"
        ) from None
