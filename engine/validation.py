"""The base of every validated, immutable value, and errors that name the field."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_serializer

from engine import limits
from engine.errors import InputError

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise ValueError(f"should be a whole number, not {str(value).lower()}")
    return value


Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Amount = Annotated[float, Field(ge=0, le=limits.LARGEST_NUMBER, strict=True)]
Positive = Annotated[float, Field(ge=1 / limits.LARGEST_NUMBER, le=limits.LARGEST_NUMBER, strict=True)]
Share = Annotated[float, Field(ge=0, le=1)]
Status = Literal["candidate", "required", "excluded"]


def explain(error: ValidationError) -> str:
    """The first few problems, each with the field it is in."""
    problems = []
    for problem in error.errors(include_url=False)[:3]:
        field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
        cause = problem["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
        cause = cause.replace("greater than or equal to 0.000000000000001", "greater than 0")
        cause = cause.replace("a valid tuple", "a list").replace(" after validation", "")
        cause = cause.removeprefix("List ").removeprefix("Tuple ")
        if problem["type"] == "missing":
            cause = "is missing"
        elif problem["type"] == "extra_forbidden":
            cause = "is not a known field"
        elif problem["type"] != "value_error" and isinstance(problem["input"], str | int | float | None):
            cause += f", not {problem['input']!r:.40}"
        problems.append(f"{field}: {cause}" if field else cause)
    more = error.error_count() - len(problems)
    return "; ".join(problems) + (f" (and {more:,} more)." if more else ".")


def check_format(data: Any, name: str, newest: int) -> None:
    """Refuse a file's content unless it is of this format, in a version that this release knows."""
    if not isinstance(data, dict):
        raise InputError(f'format: expected a JSON object with "format": "{name}".')
    if data.get("format") != name:
        raise InputError(f'format: should be "{name}", not {data.get("format")!r:.40}.')
    version = data.get("version")
    if isinstance(version, bool) or not isinstance(version, int | float) or not version >= 1 or version % 1:
        raise InputError(f"version: should be a whole number from 1, not {version!r:.40}.")
    if version > newest:
        raise InputError(
            f"version: {version!r:.20} is from a newer Edgesite; this one reads up to {newest}. Upgrade it."
        )


class _Plain(ModelMetaclass):
    """Turns pydantic's report into an InputError where a value is built by a call, and leaves nested fields alone."""

    def __call__(cls, *args: Any, **fields: Any) -> Any:
        if args:
            raise InputError(f"{cls.__name__} takes its fields by keyword, as in {cls.__name__}(name=value).")
        try:
            return super().__call__(**fields)
        except ValidationError as error:
            raise InputError(explain(error)) from None


class Value(BaseModel, metaclass=_Plain):
    """An immutable, hashable record. Building one from bad fields raises InputError."""

    model_config = ConfigDict(
        frozen=True,
        defer_build=True,
        extra="forbid",
        allow_inf_nan=False,
        ser_json_bytes="base64",
        val_json_bytes="base64",
    )

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**{**dict(self), **changes})


class PartlyStated(Value):
    """A record in which the planner may leave the `OPTIONAL` fields unstated.

    A field that is not given is listed in `unstated`. It holds a derived value, which `assuming` renews, and it is left
    out of files. `replace` states a field, and `without` withdraws the statement.
    """

    OPTIONAL: ClassVar[frozenset[str]]
    unstated: frozenset[str] = frozenset()

    def model_post_init(self, _: Any) -> None:
        if "unstated" not in self.model_fields_set:
            object.__setattr__(self, "unstated", self.OPTIONAL - self.model_fields_set)

    @model_serializer(mode="wrap")
    def _stated_only(self, dump: Any, context: Any) -> dict[str, Any]:
        left_out = {"unstated", *(self.unstated if context.mode_is_json() else ())}
        return {name: value for name, value in dump(self).items() if name not in left_out}

    def replace(self, **changes: Any) -> Self:
        return super().replace(**{"unstated": self.unstated - changes.keys(), **changes})

    def without(self, *names: str) -> Self:
        defaults = {name: type(self).model_fields[name].default for name in names}
        return self.replace(unstated=self.unstated | set(names), **defaults)

    def assuming(self, **values: Any) -> Self:
        """A copy with these values in those of the fields that are not stated."""
        new = {name: value for name, value in values.items() if name in self.unstated and value != getattr(self, name)}
        return self.model_copy(update=new) if new else self
