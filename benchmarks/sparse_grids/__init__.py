"""`gosgrid` on the test problems of Delbos, Dumas and Echagüe."""
