"""The hub: hook specifications, the registry of plugins, loading and conversion."""
