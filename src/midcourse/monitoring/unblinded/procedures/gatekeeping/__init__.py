"""The gatekeeping procedure at a look (Tamhane, Wu and Mehta 2012, Stat Med 31:2041)."""
