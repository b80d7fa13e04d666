"""What ``data_loaders`` and ``kofm_apps`` share. All of it is private, and it imports only the loaders' errors."""
