"""Ice surface classes from variograms (Herzfeld, Stauber and Stahl 2000)."""
