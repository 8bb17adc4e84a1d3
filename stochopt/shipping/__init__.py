"""One product, made at volume-dependent yields and shipped to customers."""
