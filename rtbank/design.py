"""The designers, such as `rtbank.design.cascaded(...)`. Each returns a `Design`."""

from collections.abc import Callable
from typing import cast

from rtbank_designs import registry
from rtbank_designs.base import Design


def __getattr__(name: str) -> Callable[..., Design]:
    if name not in registry.designers():
        raise AttributeError(f"there is no designer {name!r}; there are {', '.join(__dir__())}")
    return cast(Callable[..., Design], registry.designers()[name])


def __dir__() -> list[str]:
    return sorted(registry.designers())
