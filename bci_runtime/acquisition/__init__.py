"""Sources of samples, and the ring buffers that carry them between processes."""
