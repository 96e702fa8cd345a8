"""ZeroMQ sockets, CURVE keys, and the messages that go out."""
