"""Questions asked of a case or of a finished allocation."""
