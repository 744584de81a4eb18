"""Maps and charts for print, drawn by Matplotlib with no browser, tiles or global figure."""
