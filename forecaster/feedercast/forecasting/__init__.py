"""From a `Request` to a `Result`. Start at `engine`."""
