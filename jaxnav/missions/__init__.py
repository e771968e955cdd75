"""Named satellites, and what only one report needs."""
