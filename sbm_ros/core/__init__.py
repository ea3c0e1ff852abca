"""What every layer uses: array types, directions, cameras, stamps, errors and files."""
