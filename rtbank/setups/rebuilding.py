"""Makes a processor again for another sample rate, by the rules of set-up files."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

from rtbank.engine.processor import Processor
from rtbank.setups import saving
from rtbank.setups.folder import Folder
from rtbank.setups.loading import SetupFile
from rtbank_designs.support.atomic import reporting
from rtbank_designs.support.errors import ArgumentError, Error


class _Holding(Folder):
    """Each function gets an empty file, which is never run."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.modules: dict[Path, dict[str, Any]] = {}

    def hold(self, function: Any) -> str:
        file = f"held-{len(self.modules)}.py"
        name = function.__name__ if function.__name__.isidentifier() else "function"
        self.outputs[file], self.modules[self.located(file)] = b"", {name: function}
        return f"{file}:{name}"

    def tidied(self, message: object) -> str:
        """Without the names of files that the user never sees."""
        own = re.escape(str(self.setup.with_suffix("")))
        return re.sub(rf"^{own}\.toml[^:]*: | {own}\.\S+|held-\d+\.py:", "", str(message))


def rebuilt(processor: Processor, sample_rate: int) -> Processor:
    """As if it were saved and loaded at that rate, but its effects keep their very functions."""
    with reporting("a temporary file"), tempfile.TemporaryDirectory(prefix="rtbank-") as root:
        folder = _Holding(Path(root, "setup.toml"))
        try:
            folder.write(saving._text(processor, folder))
            file = SetupFile(folder.setup, trust=True)
            file._modules = folder.modules
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", UserWarning)
                twin = file.build(sample_rate)
        except Error as error:
            raise ArgumentError(folder.tidied(error)) from error
    for warning in caught:
        warnings.warn(folder.tidied(warning.message), stacklevel=2)
    return twin
