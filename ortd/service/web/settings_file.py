"""The settings as a file that `--config` reads."""

from collections.abc import Sequence

from ortd.core.config import toml_value
from ortd.core.requests import BLOCKS_KEY, BlockTable
from ortd.core.settings import Settings


def settings_toml(settings: Settings, blocks: Sequence[BlockTable] = ()) -> str:
    """Every setting that has a value, so that the file means the same if a default changes.

    The listed `blocks` follow as they were written.
    """
    tables = [(f"[{section}]", values) for section, values in settings.model_dump(mode="json").items()]
    tables += [(f"[[{BLOCKS_KEY}]]", block) for block in blocks]
    lines = ["# Use with: ortd serve --config THIS_FILE"]
    for heading, values in tables:
        lines += ["", heading]
        lines += [f"{key} = {toml_value(value)}" for key, value in values.items() if value is not None]
    return "\n".join(lines) + "\n"
