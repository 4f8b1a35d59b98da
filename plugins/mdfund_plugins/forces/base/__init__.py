"""What several force plugins derive from or share."""
