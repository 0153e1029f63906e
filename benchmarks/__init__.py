"""Speed, memory and accuracy, measured side by side in one run: `python -m benchmarks`."""
