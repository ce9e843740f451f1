"""Every file reader and writer. The parsing that the readers share is in `tables`."""
