"""Device drivers. Each has its wire protocol (pure), its driver and its emulator."""
