"""A controller at the other end of a ZMQ socket."""
