"""The services, one module or package each."""
