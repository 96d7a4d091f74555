"""What Ray reads from the environment once, and then keeps for the life of the process.

Ray documents these settings as environment variables, and has no public way to change them afterwards. But
the caller may have imported Ray long ago, and may join a real cluster after our private one. So this module
alone reaches past Ray's public interface. It finds the settings by name, wherever Ray keeps them, and tests
watch that they take effect. Ray has no upper bound for this: a driver must have the version of its cluster.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import ray

from distsbm.errors import notices


@contextmanager
def switched_off(setting: str) -> Iterator[None]:
    """For a while, as if the variable behind this constant had been 0 when Ray was imported."""
    holders = [
        module
        for name, module in list(sys.modules.items())
        if name.startswith("ray.") and setting in getattr(module, "__dict__", ())
    ]
    if not holders:
        notices.warning(
            f"Ray {ray.__version__} has no setting {setting} to switch off, so its default holds."
        )
    with ExitStack() as stack:
        for module in holders:
            stack.callback(setattr, module, setting, getattr(module, setting))
            setattr(module, setting, False)
        yield


def forget_token() -> None:
    """Ray keeps the first token that it reads, and whether it needs one."""
    with suppress(ImportError):
        from ray._raylet import AuthenticationTokenLoader, Config  # type: ignore[attr-defined]

        Config.initialize("")
        AuthenticationTokenLoader.instance().reset_cache()
