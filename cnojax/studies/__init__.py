"""What better operation would save."""
