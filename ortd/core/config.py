"""Building settings from presets, TOML files and `--set` options."""

import json
import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ortd.core.channels import microvolts_per
from ortd.core.errors import OrtdError, listing, suggestion
from ortd.core.files import read_text
from ortd.core.presets import presets
from ortd.core.requests import BLOCKS_KEY, HOW_TO_LIST_BLOCKS, Origin, TracedOverrides
from ortd.core.settings import COMMA_LISTS, DEFAULT_TTL_CODES, TTL_CODES, Settings

#: Changes to settings, by dotted key: {"task.lead": 0.2}.
Overrides = Mapping[str, Any]

#: A larger settings file than this is refused.
_MAX_BYTES = 1_000_000
#: A file with more than this share of all the settings was saved by the console, and not written by hand.
_SAVED_SHARE = 0.6
#: Turns curly quotes, the hard space and the minus sign into their plain forms.
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u00a0\u2212", '"""\'\' -')


def flatten(sections: Mapping[str, Any]) -> dict[str, Any]:
    """{"task": {"lead": 0.2}} as {"task.lead": 0.2}."""
    flat = {}
    for section, values in sections.items():
        if isinstance(values, dict):
            flat.update({f"{section}.{key}": value for key, value in values.items()})
        else:
            flat[section] = values
    return flat


def _read_config(name: str) -> dict[str, Any]:
    """The settings, by dotted key, in the file with this name or else in the preset."""
    path = Path(name) if Path(name).is_file() else presets().get(name.casefold())
    if path is None:
        raise OrtdError(f"--config {name} is neither a file nor a preset ({listing(presets())}).")
    text = read_text(path, _MAX_BYTES)
    try:
        return flatten(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError):
        pass  # An editor may have put in curly quotes or hard spaces.
    try:
        return flatten(tomllib.loads(text.translate(_TYPOGRAPHY)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise OrtdError(
            f"{path} is not valid TOML: {error}. Text needs quotes, and decimals a point."
        ) from error


def _parse_value(text: str) -> Any:
    """The value of a `--set`: as TOML if it is that, and otherwise as bare text or a list of bare texts."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        # Shells eat quotes, so that ["T1","T2"] arrives as [T1,T2].
        bracketed = re.fullmatch(r"\[(.*)\]", text)
        if bracketed:
            return [item.strip(" \"'") for item in bracketed[1].split(",")]
        return text


def _toml_escape(letter: re.Match[str]) -> str:
    code = ord(letter[0])
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def toml_value(value: Any, only_ascii: bool = False) -> str:
    """A value as a settings file has it. With `only_ascii`, other letters are written as escapes."""
    if isinstance(value, dict):
        pairs = (
            f"{toml_value(key, only_ascii)} = {toml_value(item, only_ascii)}" for key, item in value.items()
        )
        return "{" + ", ".join(pairs) + "}"
    # JSON's numbers, strings and lists are TOML's, but for the control characters that JSON leaves bare.
    to_escape = r"[^\0-\x7e]" if only_ascii else r"[\x7f-\x9f]"
    return re.sub(to_escape, _toml_escape, json.dumps(value, ensure_ascii=False))


def _parse_assignment(assignment: str) -> tuple[str, Any]:
    """The dotted key and the value of one `--set`."""
    key, equals, value = assignment.partition("=")
    if not equals:
        raise OrtdError(f"--set {assignment} has no value. Write it as section.key=VALUE.")
    key = key.strip().casefold()
    value = value.strip()
    is_bare_list = key in COMMA_LISTS and "," in value and not value.startswith(("[", '"', "'"))
    return key, _parse_value(f"[{value}]" if is_bare_list else value)


def is_saved(values: Overrides) -> bool:
    """Whether these are a whole set of settings, such as the console saves, and not ones that were chosen."""
    return len(values) > _SAVED_SHARE * len(flatten(Settings().model_dump()))


def _origin_of(name: str, values: Overrides) -> Origin:
    if not Path(name).is_file() or Path(name).resolve() in presets().values():
        return "preset"
    return "saved" if is_saved(values) else "file"


def read_overrides(config: str | Sequence[str] | None, assignments: Sequence[str]) -> dict[str, Any]:
    """What each `--config` and then each `--set` ask to change. The later wins."""
    names = [config] if isinstance(config, str) else config or ()
    overrides = TracedOverrides()
    for name in filter(None, names):
        from_file = {key.casefold(): value for key, value in _read_config(name).items()}
        origin = _origin_of(name, from_file)
        if "decoder.drop_off" in from_file:  # A later threshold outranks an earlier rate.
            overrides.withdraw("decoder.drop_rate", origin, name)
        overrides.ask(from_file, origin, name)
    overrides.ask(dict(map(_parse_assignment, assignments)), "typed")
    return overrides


def _with_the_tasks_ttl_codes(settings: Settings) -> Settings:
    """A table of trigger codes that is any task's default gives way to that of the task which runs."""
    if settings.ttl.codes not in DEFAULT_TTL_CODES.values():
        return settings
    codes = DEFAULT_TTL_CODES.get(settings.task.paradigm, TTL_CODES)
    return settings.model_copy(update={"ttl": settings.ttl.model_copy(update={"codes": codes})})


def _check_override(key: str, value: Any, known_keys: Collection[str]) -> None:
    """Refuse a key that is no setting, and a true or false, which pydantic would take for 1 or 0."""
    if key.split(".")[0] in (BLOCKS_KEY, f"{BLOCKS_KEY}s"):
        raise OrtdError(f"There is no setting {key}. {HOW_TO_LIST_BLOCKS}")
    if key not in known_keys:
        same_name = [known for known in known_keys if known.split(".")[1] == key.split(".")[-1]]
        hint = f" Did you mean {same_name[0]}?" if same_name else suggestion(key, known_keys)
        raise OrtdError(f"There is no setting {key}.{hint}")
    if isinstance(value, bool):
        raise OrtdError(f"Setting {key} is {str(value).lower()}, but it is not a yes-or-no setting.")


def _validated(sections: dict[str, Any]) -> Settings:
    """The settings, or an error that names the first one that is wrong."""
    try:
        return Settings.model_validate(sections)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(str(part) for part in first["loc"][:2])
        if first["type"] == "value_error":
            raise OrtdError(f"In [{where}], {first['msg'].removeprefix('Value error, ')}.") from error
        raise OrtdError(f"Setting {where} is {first['input']!r}. {first['msg']}.") from error


def apply(base: Settings, overrides: Overrides) -> Settings:
    """`base` with the overrides, checked."""
    sections = base.model_dump()
    known_keys = list(flatten(sections))
    if "decoder.drop_off" in overrides:
        sections["decoder"]["drop_rate"] = None  # A threshold given now outranks an inherited rate.
    for key, value in overrides.items():
        _check_override(key, value, known_keys)
        section, name = key.split(".")
        sections[section][name] = value
    settings = _validated(sections)
    if settings.decoder.prior != "none":  # Only the adaptive decoder can start from a prior.
        decoder = settings.decoder.model_copy(update={"kind": "adaptive"})
        settings = settings.model_copy(update={"decoder": decoder})
    settings = _with_the_tasks_ttl_codes(settings)
    if settings.signal.unit and microvolts_per(settings.signal.unit) is None:
        raise OrtdError(f"Setting signal.unit is {settings.signal.unit!r}. Use V, mV, uV or nV.")
    return settings


#: What a trial's window is made of. Stored windows and models are tied to these.
WINDOW_KEYS = ("signal.band", "signal.reference", "task.lead", "task.window", "decoder.kind")


def inherit(base: Settings, overrides: Overrides, fixed: Sequence[str], owner: str) -> Settings:
    """Like `apply`, where `base` came with a model or a run that cannot change the `fixed` keys."""
    settings = apply(base, overrides)
    old = flatten(base.model_dump(mode="json"))
    new = flatten(settings.model_dump(mode="json"))
    for key in fixed:
        if old[key] != new[key]:
            raise OrtdError(
                f"{owner} was made with {key} = {old[key]!r} and cannot honour {new[key]!r}. "
                "Leave that setting out, or start afresh with it."
            )
    return settings
