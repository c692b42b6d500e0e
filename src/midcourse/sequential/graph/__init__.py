"""The group sequential graphical procedure (Maurer and Bretz 2013, Stat Biopharm Res 5:311)."""
