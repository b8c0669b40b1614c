"""A planner's file, on its way to a reader."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

from engine.files import Content, naming, read_with_companions


@dataclass(frozen=True)
class Source:
    """A file, with the options that tell its reader what it would otherwise have to ask.

    A raster with a `path` is left on disk, and has no `data`.
    """

    name: str
    data: bytes
    options: Mapping[str, Any] = field(default_factory=dict)
    path: Path | None = None

    @classmethod
    def of(cls, path: Path, **options: Any) -> Self:
        return cls(*read_with_companions(path), options)

    @classmethod
    def of_raster_or_layer(cls, path: Path, **options: Any) -> Self:
        from engine.readers.rasters.raster_files import is_raster_on_disk

        with naming(str(path)):
            on_disk = is_raster_on_disk(path)
        return cls(path.absolute().name, b"", options, path) if on_disk else cls.of(path, **options)

    @property
    def content(self) -> Content:
        return self.path or self.data

    def assuming(self, **options: Any) -> Self:
        """With these options, where it has none of its own."""
        return replace(self, options={**options, **self.options})

    def without(self, *options: str) -> Self:
        return replace(self, options={name: value for name, value in self.options.items() if name not in options})
