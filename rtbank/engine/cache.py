"""Where compiled kernels and presets designed on first use are kept."""

import os
from pathlib import Path

import platformdirs


def cache_folder(name: str) -> Path | None:
    """A folder under `RTBANK_CACHE_DIR` or the user's cache, or None if it cannot be made."""
    try:
        root = Path(os.environ.get("RTBANK_CACHE_DIR") or platformdirs.user_cache_dir("rtbank"))
        if root.parts[:1] == ("~",):  # there is no home folder to expand it to
            return None
        (root / name).mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return root.absolute() / name
