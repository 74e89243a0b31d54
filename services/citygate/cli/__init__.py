"""The `citygate` command. Modules here import their work lazily, to keep `--help` quick."""
