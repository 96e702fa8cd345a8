"""The state folder: snapshots, and a journal of all that came since."""
