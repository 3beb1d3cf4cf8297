"""The history match of PUNQ-S3 in Delbos, Dumas and Echagüe, section 4.2, on OPM Flow."""
