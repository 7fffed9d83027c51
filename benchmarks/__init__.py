"""Speed and size, each as a ratio or a figure measured in one run. See docs/performance.md."""
