"""An exoskeleton behind a ZMQ socket: version 2 of the controller protocol."""
