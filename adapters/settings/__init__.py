"""Settings from options, configuration files and saved states."""
