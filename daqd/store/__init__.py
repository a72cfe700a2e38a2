"""The SQLite store: the record, and the queue of what is still to be published."""
