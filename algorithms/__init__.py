"""pymoo algorithms."""
