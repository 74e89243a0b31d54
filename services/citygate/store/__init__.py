"""All that knows Redis keys."""
