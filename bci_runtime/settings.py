"""Reading and checking typed settings: protocols and device files."""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo, field_validator

from bci_runtime.errors import InputError, did_you_mean, listing
from bci_runtime.files import decode_text, with_newlines, write_whole


class Settings(BaseModel):
    """Frozen, and strict about names: a misspelt setting is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and cls.model_fields[str(info.field_name)].annotation is not bool:
            raise ValueError("This setting is not a switch")
        return value


S = TypeVar("S", bound=Settings)


def split_names(value: Any) -> Any:
    """`"C3, C4"` and `["C3", "C4"]` mean the same, and a marker may be given as a number."""
    if isinstance(value, str | int):
        value = str(value).split(",")
    if isinstance(value, list | tuple):
        return tuple(dict.fromkeys(name for item in value if (name := str(item).strip())))
    return value


Names = Annotated[tuple[str, ...], BeforeValidator(split_names)]


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text, encoding = decode_text(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.", "Check the path.") from error
    try:
        values = tomllib.loads(with_newlines(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}.",
            "Correct that line. Text needs straight quotes (single ones around a Windows path), "
            "and numbers a decimal point.",
        ) from error
    if not encoding.startswith("utf") and ascii(values) != repr(values):
        raise InputError(f"{path} has text in an unknown encoding.", "Save it as UTF-8.")
    return values


def update_toml(path: Path, key: str, value: object) -> None:
    """Change one setting, and keep the file's comments, layout and encoding."""
    import tomlkit

    path = path.resolve()
    text, encoding = decode_text(path.read_bytes())
    document = tomlkit.parse(with_newlines(text))
    document[key] = value
    changed = document.as_string().replace("\n", "\r\n" if "\r\n" in text else "\n")
    write_whole(path, changed.encode(encoding), overwrite=True)


def parse_overrides(pairs: Iterable[str]) -> dict[str, Any]:
    """The values of `--set key=value`: TOML where they parse as TOML, and text otherwise."""
    overrides: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals or not key.strip():
            raise InputError(f"'--set {pair}' has no value.", "Write it as key=value, such as step_s=0.25.")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key.strip()] = text
    return overrides


def parse_address(model: type[S], address: str, key: str, origin: str) -> S:
    """`ADDRESS,name=value,...`, where the address is the setting `key`."""
    first, *pairs = (part.strip() for part in address.split(","))
    if lone := [pair for pair in pairs if pair and "=" not in pair]:
        raise InputError(f"'{lone[0]}' in {origin} has no value.", "Write it as name=value.")
    return validate(model, {key: first, **parse_overrides(filter(None, pairs))}, origin)


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay changes over settings, table by table. A key may be dotted."""
    merged = dict(base)
    for key, value in changes.items():
        head, _, rest = key.partition(".")
        change = {rest: value} if rest else value
        if isinstance(change, Mapping):
            below = merged.get(head)
            change = merge(below if isinstance(below, Mapping) else {}, change)
        merged[head] = change
    return merged


def validate(model: type[S], values: Mapping[str, Any], origin: str) -> S:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        # A misspelt name also shows up as a missing one; the misspelling is the cause.
        problem = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    place = problem["loc"]
    # The position of a lone number says nothing; that of a table among several does.
    key = ".".join(str(part) for part in (place[:-1] if place and isinstance(place[-1], int) else place))
    if problem["type"] == "extra_forbidden":
        here = _table_at(model, place[:-1]).model_fields
        hint = did_you_mean(str(place[-1]), here) or did_you_mean(key, _all_keys(model))
        raise InputError(
            f"There is no setting '{key}' in {origin}.", f"{hint}The settings there are: {listing(here)}."
        )
    if problem["type"] == "missing":
        about = _table_at(model, place[:-1]).model_fields.get(str(place[-1]))
        remedy = f"Add it. {about.description}" if about and about.description else "Add it."
        raise InputError(f"The setting '{key}' is missing from {origin}.", remedy)
    reason = problem["msg"].removeprefix("Value error, ")
    if isinstance(problem["input"], Mapping):
        raise InputError(f"In {origin}, {f'[{key}]: ' if key else ''}{reason}.", "Change these settings.")
    raise InputError(f"In {origin}, '{key}' cannot be {problem['input']!r}.", f"{reason}.")


def _tables(model: type[Settings]) -> dict[str, type[Settings]]:
    return {
        name: kind
        for name, field in model.model_fields.items()
        for kind in (field.annotation, *get_args(field.annotation))
        if isinstance(kind, type) and issubclass(kind, Settings)
    }


def _table_at(model: type[Settings], place: Iterable[str | int]) -> type[Settings]:
    for part in place:
        model = _tables(model).get(str(part), model)
    return model


def _all_keys(model: type[Settings]) -> list[str]:
    return [f"{name}.{key}" for name, table in _tables(model).items() for key in table.model_fields]
