"""From power to money."""
