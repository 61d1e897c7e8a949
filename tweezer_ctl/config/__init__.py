"""Configs: from YAML as people type it to checked values in SI units."""

from tweezer_ctl.config.schema import Config, ConfigLike, load_config

__all__ = ["Config", "ConfigLike", "load_config"]
