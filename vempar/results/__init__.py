"""What comes of a solve: fields, errors, forces, probes, files and pictures."""
