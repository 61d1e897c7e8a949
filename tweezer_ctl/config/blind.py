"""A config that holds only what would be known of a real rig."""

from dataclasses import replace

from tweezer_ctl.config.schema import Config
from tweezer_ctl.config.source import Source
from tweezer_ctl.config.tree import Node


def blind(config: Config) -> Config:
    """A copy without the simulated rig's true values. Its messages still name their lines.

    `device.sim` and `camera.sim` are None and not the defaults, which are usually the truth.
    """
    copy = config.model_copy(update={"device": config.device.model_copy(update={"sim": None})})
    if config.camera:
        copy = copy.model_copy(update={"camera": config.camera.model_copy(update={"sim": None})})
    source = config.source
    copy._source = Source(source.name, "", source.folder, _lines_only(source._root))
    copy._as_loaded = None
    return copy


def _lines_only(node: Node) -> Node:
    if isinstance(node.value, dict):
        return replace(node, value={key: _lines_only(child) for key, child in node.value.items()})
    children = node.value if isinstance(node.value, list) else []
    return replace(node, value=list(map(_lines_only, children)))
