"""Production whose yields depend on the volumes chosen."""
