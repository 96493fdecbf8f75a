"""What all properties are built from."""
