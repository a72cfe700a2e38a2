"""Publishing: stored scans and events in order, and the present as retained topics."""
