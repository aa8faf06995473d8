"""From a path, glob or URL to bytes, within a limit on size."""
