"""The HTTP API and the dashboard. They run in a process of their own, and only read."""
