"""The state folder: the journal, snapshots, the archive, and recovery from them."""
