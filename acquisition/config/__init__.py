"""The campaign's config: its tables, and reading it from TOML."""

from acquisition.config.load import config_from, load_config, read_config
from acquisition.config.model import Config

__all__ = ["Config", "config_from", "load_config", "read_config"]
