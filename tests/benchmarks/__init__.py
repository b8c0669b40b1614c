"""The measurements behind docs/performance.md. Each yields the lines of a Markdown table."""
