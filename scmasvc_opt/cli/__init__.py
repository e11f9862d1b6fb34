"""The `scmasvc` command. Only this package knows Hydra."""
