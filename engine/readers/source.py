"""A planner's file, on its way to a reader."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from engine.files import read_with_companions


@dataclass(frozen=True)
class Source:
    """A file, with the options that tell its reader what it would otherwise have to ask."""

    name: str
    data: bytes
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, path: Path, **options: Any) -> Self:
        return cls(*read_with_companions(path), options)

    def assuming(self, **options: Any) -> Self:
        """With these options, where it has none of its own."""
        return replace(self, options={**options, **self.options})

    def without(self, *options: str) -> Self:
        return replace(self, options={name: value for name, value in self.options.items() if name not in options})
