"""One station, named in Kendall's notation."""
