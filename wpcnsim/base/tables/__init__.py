"""The one reader of tables: from a file as people save it, to columns with a known meaning."""
