"""The graphical procedure at a look (Maurer and Bretz 2013, Stat Biopharm Res 5:311)."""
