"""Many sections at once: finding them, running them in parallel, pooling and summing up."""
