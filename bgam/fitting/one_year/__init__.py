"""One-year risk: simulate next year's deaths, fit again, and value again."""
