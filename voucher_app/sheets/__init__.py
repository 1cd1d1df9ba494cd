"""Files as people save them, into rows and cells. No database, and no feature's words."""
