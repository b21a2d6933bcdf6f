"""From bytes to typed rows, for files as people save them. There is no actuarial code here."""
